//! Reads the cells of a register table, as people write them.

use anyhow::{Result, anyhow, bail};

use crate::device::draft::quoted;
use crate::device::quantity::{Kind, Order};
use crate::protocol::value::Table;
use crate::text::{harmless, parse_integer, slug};

#[derive(Clone, Copy)]
pub(super) struct Address {
    pub number: u32,
    pub is_hex: bool,
}

impl Address {
    /// The table that its first digit names in the 4xxxx style.
    pub fn modicon_table(self) -> Option<Table> {
        match self.number / if self.number > 99_999 { 100_000 } else { 10_000 } {
            0 => Some(Table::Coil),
            1 => Some(Table::Discrete),
            3 => Some(Table::Input),
            4 => Some(Table::Holding),
            _ => None,
        }
    }
}

/// Of a range such as `100-101`, the first.
pub(super) fn address(text: &str, all_hex: bool) -> Option<Address> {
    let lower = text.to_lowercase().replace("..", "-");
    let first = lower.split(['-', '–', '~', '(']).next()?.trim();
    let marked = first.strip_prefix("0x").or(first.strip_prefix('$')).or(first.strip_suffix('h'));
    if let Some(digits) = marked.or(all_hex.then_some(first)) {
        return Some(Address { number: u32::from_str_radix(&digits.replace(' ', ""), 16).ok()?, is_hex: true });
    }
    // A spreadsheet may have grouped the thousands, or added decimal places.
    let digits = match first.split_once([',', '.', ' ', '\'']) {
        Some((whole, group)) if group.len() == 3 && whole.len() <= 3 => [whole, group].concat(),
        Some((whole, zeros)) if zeros.bytes().all(|digit| digit == b'0') => whole.to_owned(),
        _ => first.to_owned(),
    };
    Some(Address { number: digits.parse().ok()?, is_hex: false })
}

/// Also `x10`, `/10` and `1/100`.
pub(super) fn number(text: &str, decimal_comma: Option<bool>) -> Result<f64> {
    let plain = |part: &str| {
        let part = part.trim().replace('−', "-").replace(' ', "");
        let grouped = part.rsplit_once([',', '.']).is_some_and(|(whole, places)| {
            places.len() == 3 && (1..=3).contains(&whole.trim_start_matches(['-', '0']).len())
        });
        let digits = match decimal_comma {
            None if grouped => bail!(
                "`{part}` could be a fraction or thousands: write it without a separator, or with more or fewer places"
            ),
            Some(true) if grouped || part.contains(',') => part.replace('.', ""),
            Some(false) if grouped || part.contains('.') => part.replace(',', ""),
            _ => part.clone(),
        };
        let number = parse_integer(&digits).map(|number| number as f64).or(digits.replace(',', ".").parse().ok());
        number
            .filter(|number| number.is_finite())
            .ok_or_else(|| anyhow!("`{}` is not a number: write it like 0.1, 10 or 1/100", harmless(text)))
    };
    match text.trim_start_matches(['x', 'X', '×', '*']).split_once('/') {
        Some((above, below)) => Ok(if above.trim().is_empty() { 1.0 } else { plain(above)? } / plain(below)?),
        None => plain(text.trim_start_matches(['x', 'X', '×', '*'])),
    }
}

/// Manuals often fold the scale into the unit: `0.1 °C`.
pub(super) fn unit(text: &str) -> (Option<f64>, &str) {
    let (digits, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && !",.".contains(c)).unwrap_or(text.len()));
    match digits.replace(',', ".").parse::<f64>() {
        Ok(scale) if scale != 0.0 && !rest.starts_with('/') => (Some(scale), rest.trim()),
        _ => (None, text),
    }
}

pub(super) fn table_by_name(text: &str) -> Option<Table> {
    let text = slug(text);
    let names = [
        ("coil", Table::Coil),
        ("discrete", Table::Discrete),
        ("input_status", Table::Discrete),
        ("input", Table::Input),
        ("hold", Table::Holding),
    ];
    names.into_iter().find(|(name, _)| text.contains(name)).map(|(_, table)| table)
}

/// By name, by abbreviation, by its 4xxxx digit (`3x`), or by the first function code listed.
pub(super) fn table(text: &str) -> Option<Table> {
    let text = slug(text);
    let first = text.trim_start_matches("fc").trim_start_matches('_').split('_').next()?;
    table_by_name(&text).or(match (first, parse_integer(first.trim_end_matches('h'))) {
        ("0x" | "co" | "do", _) | (_, Some(1 | 5 | 15)) => Some(Table::Coil),
        ("1x" | "di", _) | (_, Some(2)) => Some(Table::Discrete),
        ("3x" | "ir", _) | (_, Some(4)) => Some(Table::Input),
        ("4x" | "hr", _) | (_, Some(3 | 6 | 16)) => Some(Table::Holding),
        _ => None,
    })
}

/// The type, and for a string its length in characters.
pub(super) fn kind(text: Option<&str>, registers: Option<u16>) -> Result<(Kind, Option<u16>)> {
    let name = slug(text.unwrap_or("unsigned"));
    let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
    let digits: Option<u16> = name
        .replace("754", "")
        .split(|c: char| !c.is_ascii_digit())
        .find(|part| !part.is_empty())
        .and_then(|part| part.parse().ok());
    if has(&["str", "ascii", "text", "char", "utf"]) {
        let length = registers.map(|registers| registers.saturating_mul(2)).or(digits.filter(|_| !has(&["utf"])));
        return Ok((
            Kind::String,
            Some(length.ok_or_else(|| {
                anyhow!("a string needs its size: add a column `registers`, or write it like string(16)")
            })?),
        ));
    }
    let by_word = [
        (&["lint", "lword", "qword", "lreal", "longlong", "long_long"][..], 64),
        (&["dint", "dword", "double_word", "long", "float", "real", "single"], 32),
        (&["double"], 64),
        (&["byte"], 8),
    ];
    let bits = digits
        .or(by_word.iter().find(|(words, _)| has(words)).map(|&(_, bits)| bits))
        .or(registers.map(|registers| registers.saturating_mul(16)))
        .unwrap_or(16);
    let letter = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
    let is_float = has(&["float", "real", "single", "ieee"]) || matches!(letter, "f" | "fp" | "double");
    let is_unsigned =
        has(&["unsign", "uint", "udint", "ulint", "ulong", "ushort", "word", "bit", "bool", "enum", "hex", "byte"])
            && !name.starts_with("s_")
            || letter == "u"
            || name.ends_with('u');
    let is_signed = has(&["int", "sign", "short", "long", "s_"]) || matches!(letter, "i" | "s");
    let kind = match bits {
        16 if has(&["bcd"]) => Kind::Bcd16,
        32 if has(&["bcd"]) => Kind::Bcd32,
        32 if is_float => Kind::F32,
        64 if is_float => Kind::F64,
        8 | 16 | 32 | 64 if is_unsigned => [Kind::U8, Kind::U16, Kind::U32, Kind::U64][bits.ilog2() as usize - 3],
        8 | 16 | 32 | 64 if is_signed && !is_float => {
            [Kind::I8, Kind::I16, Kind::I32, Kind::I64][bits.ilog2() as usize - 3]
        }
        _ => bail!(
            "`{}` of {bits} bits is no type that maps have: write u16, i16, u32, i32, u64, i64, f32, f64, bcd16 or string",
            harmless(text.unwrap_or("a number"))
        ),
    };
    Ok((kind, None))
}

pub(super) fn order(text: &str) -> Result<Order> {
    let letters = slug(text).replace('_', "");
    let named = Order::ALL.into_iter().find(|order| order.name() == letters).or(matches!(
        &*letters,
        "big" | "bigendian" | "be"
    )
    .then_some(Order::Abcd));
    named.ok_or_else(|| anyhow!("`{}` can mean several byte orders: write ABCD, CDAB, BADC or DCBA", harmless(text)))
}

pub(super) fn access(text: &str) -> Option<&'static str> {
    match &*slug(text).replace('_', "") {
        "r" | "ro" | "read" | "readonly" => Some("r"),
        "w" | "wo" | "write" | "writeonly" => Some("w"),
        "rw" | "wr" | "readwrite" => Some("rw"),
        _ => None,
    }
}

/// `0 = off, 1 = on` as a TOML table. Anything less regular gives nothing.
pub(super) fn codes(text: &str) -> Option<String> {
    let code = |part: &str| {
        let (code, meaning) = part.split_once(['=', ':']).or(part.split_once(" - "))?;
        Some((parse_integer(code.trim())?, meaning.trim().to_owned()))
    };
    let codes: std::collections::BTreeMap<i128, String> =
        text.split([',', ';', '|']).filter(|part| !part.trim().is_empty()).map(code).collect::<Option<_>>()?;
    Some(format!(
        "{{ {} }}",
        codes.iter().map(|(code, meaning)| format!("{code} = {}", quoted(meaning))).collect::<Vec<String>>().join(", ")
    ))
}
