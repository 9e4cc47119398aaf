//! Turns a register table from a spreadsheet into a map.

mod cells;
mod columns;

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, bail};

use super::draft::{Draft, quoted};
use super::map::{Base, Map};
use super::quantity::{Kind, Order};
use crate::protocol::value::Table;
use crate::text::harmless;
use cells::Address;
use columns::{Column, Sheet};

const LONGEST_LABEL: usize = 48;

pub(crate) struct Choices {
    pub name: String,
    pub addresses: Option<Base>,
    pub table: Option<Table>,
    pub order: Option<Order>,
}

struct Row<'a> {
    line: u64,
    address: Address,
    cells: &'a [String],
}

/// The map's text. `notes` gets what was assumed or passed over.
pub(crate) fn import(text: &str, choices: &Choices, notes: &mut Vec<String>) -> Result<String> {
    let sheet = Sheet::read(text)?;
    let rows = rows(&sheet, notes)?;
    let base = choices.addresses.map_or_else(|| find_base(&rows, &sheet, notes), Ok)?;
    let mut draft = Draft::new(
        &choices.name,
        &choices.name,
        &["Imported from a register table. Check it against the manual.".to_owned()],
    );
    draft.setting("addresses", ["wire", "from-1", "4xxxx"][base as usize]);
    choices.order.into_iter().for_each(|order| draft.setting("order", &order.name()));
    let (mut seen, mut assumed_table, mut assumed_order) = (BTreeMap::new(), false, false);
    for row in &rows {
        let cell = |column: Column| sheet.cell(row.cells, column);
        let named = cell(Column::Table).map(|text| {
            cells::table(text).ok_or_else(|| {
                anyhow!("line {}: `{text}` is no table: write coil, discrete, input or holding", row.line)
            })
        });
        let by_digit = (base == Base::Modicon).then(|| row.address.modicon_table()).flatten();
        let table =
            named.transpose()?.or(by_digit).or(choices.table).or(cell(Column::Type).and_then(cells::table_by_name));
        assumed_table |= table.is_none();
        let table = table.unwrap_or(Table::Holding);
        let wire = base
            .to_wire(table, row.address.number.into())
            .map_err(|why| anyhow!("line {}: {why}; check --addresses", row.line))?;
        if let Some(earlier) = seen.insert((table, wire), row.line) {
            bail!(
                "lines {earlier} and {} have the same address: remove one, or add a `table` column if they are in different tables",
                row.line
            );
        }
        let label: String = cell(Column::Label)
            .or(cell(Column::Note))
            .map_or(format!("Register {}", row.address.number), |label| label.chars().take(LONGEST_LABEL).collect());
        let keys = keys(&sheet, row, table, &label).with_context(|| format!("line {}", row.line))?;
        let is_wide = keys.iter().any(|(key, value)| *key == "type" && (value.contains("32") || value.contains("64")));
        assumed_order |= is_wide && choices.order.is_none() && keys.iter().all(|(key, _)| *key != "order");
        let address =
            if row.address.is_hex { format!("0x{:04X}", row.address.number) } else { row.address.number.to_string() };
        draft.entry(table, &address, &label, &keys, &format!("line {}", row.line));
    }
    notes.extend(assumed_table.then(|| {
        "nothing says which table the registers are in, so they were put in `holding`; --table changes that".to_owned()
    }));
    notes.extend(
        assumed_order.then(|| {
            "wide numbers were taken with the high word first; if they read wrong, add --order cdab".to_owned()
        }),
    );
    let text = draft.finish();
    Map::parse("the new map", &text)
        .map_err(|error| anyhow!("the table does not make a valid map; the comment names its line\n{error}"))?;
    Ok(text)
}

fn rows<'a>(sheet: &'a Sheet, notes: &mut Vec<String>) -> Result<Vec<Row<'a>>> {
    let written = || sheet.rows.iter().filter_map(|(_, cells)| sheet.cell(cells, Column::Address));
    let all_hex = sheet.says_hex
        || written().any(|text| {
            cells::address(text, false).is_none()
                && text.len() <= 4
                && text.contains(|c: char| c.is_ascii_digit())
                && cells::address(text, true).is_some()
        });
    let mut rows = Vec::new();
    for (line, cells) in &sheet.rows {
        let text = sheet.cell(cells, Column::Address).unwrap_or_default();
        match cells::address(text, all_hex).filter(|_| text.contains(|c: char| c.is_ascii_digit())) {
            Some(address) => rows.push(Row { line: *line, address, cells }),
            None if text.starts_with(|c: char| c.is_ascii_digit()) => {
                bail!("line {line}: `{}` is no address: write it like 100, 0x64 or 40101", harmless(text))
            }
            None => notes.push(format!("line {line} has no address and was passed over")),
        }
    }
    if rows.is_empty() {
        bail!("no row under the headings has an address");
    }
    Ok(rows)
}

fn find_base(rows: &[Row<'_>], sheet: &Sheet, notes: &mut Vec<String>) -> Result<Base> {
    let is_modicon = |row: &Row<'_>| {
        row.address.modicon_table().is_some_and(|table| Base::Modicon.to_wire(table, row.address.number.into()).is_ok())
    };
    if rows.iter().any(|row| row.address.number == 0) {
        Ok(Base::Wire)
    } else if sheet.says_wire || rows.iter().all(|row| row.address.is_hex) {
        notes.push(
            "the addresses were taken as on the wire; if the manual counts from 1, add --addresses from-1".to_owned(),
        );
        Ok(Base::Wire)
    } else if rows.iter().all(is_modicon) && rows.iter().any(|row| row.address.number > 30000) {
        notes.push("the addresses were taken in the 4xxxx style, where 40001 is 0 on the wire; if they go on the wire as they are, add --addresses wire".to_owned());
        Ok(Base::Modicon)
    } else {
        let first = rows[0].address.number;
        bail!(
            "it is ambiguous whether address {first} is {first} or {} on the wire. Add --addresses wire, --addresses from-1 or \
             --addresses 4xxxx; an example frame in the manual will tell which",
            first - 1
        )
    }
}

fn keys(sheet: &Sheet, row: &Row<'_>, table: Table, label: &str) -> Result<Vec<(&'static str, String)>> {
    let cell = |column: Column| sheet.cell(row.cells, column);
    let number = |column: Column| cell(column).map(|text| cells::number(text, sheet.decimal_comma)).transpose();
    let mut keys: Vec<(&str, String)> = Vec::new();
    if !table.holds_bits() {
        let registers = cell(Column::Registers)
            .and_then(|text| text.parse::<u16>().ok())
            .or(cell(Column::Bytes).and_then(|text| text.parse::<u16>().ok()).map(|bytes| bytes.div_ceil(2)));
        let (kind, length) =
            cells::kind(cell(Column::Type).filter(|text| cells::table_by_name(text).is_none()), registers)?;
        keys.extend((kind != Kind::U16).then(|| ("type", quoted(&kind.name()))));
        keys.extend(length.map(|length| ("length", length.to_string())));
        keys.extend(cell(Column::Order).map(cells::order).transpose()?.map(|order| ("order", quoted(&order.name()))));
        let (unit_scale, unit) = cell(Column::Unit).map_or((None, ""), cells::unit);
        let by_places = number(Column::Decimals)?.map(|places| 1.0 / 10f64.powf(places));
        let scale = number(Column::Scale)?
            .or(number(Column::Divisor)?.map(|divisor| 1.0 / divisor))
            .or(by_places)
            .or(unit_scale);
        keys.extend(
            scale.filter(|&scale| scale != 1.0 && kind != Kind::String).map(|scale| ("scale", format!("{scale:?}"))),
        );
        keys.extend(
            number(Column::Offset)?.filter(|&offset| offset != 0.0).map(|offset| ("offset", format!("{offset:?}"))),
        );
        keys.extend((!unit.is_empty()).then(|| ("unit", quoted(unit))));
        // Whether a table's limits are scaled or raw is anybody's guess, and a wrong limit is a false diagnosis.
        for (key, column) in [("min", Column::Min), ("max", Column::Max)]
            .into_iter()
            .filter(|_| scale.is_none_or(|scale| scale == 1.0) && kind != Kind::String)
        {
            keys.extend(number(column).ok().flatten().map(|limit| (key, format!("{limit:?}"))));
        }
    }
    keys.extend(cell(Column::Codes).and_then(cells::codes).map(|codes| ("codes", codes)));
    keys.extend(cell(Column::Access).and_then(cells::access).map(|access| ("access", quoted(access))));
    keys.extend(cell(Column::Note).filter(|note| *note != label).map(|note| ("note", quoted(note))));
    Ok(keys)
}
