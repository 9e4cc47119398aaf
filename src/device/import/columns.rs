//! Finds a register table's separator, its row of headings and what each column is.

use anyhow::{Result, bail};

use crate::text::slug;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
const LONGEST_TITLE: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Table,
    Type,
    Order,
    Registers,
    Bytes,
    Label,
    Note,
    Address,
    Scale,
    Divisor,
    Decimals,
    Offset,
    Unit,
    Access,
    Min,
    Max,
    Codes,
}

/// Headings as `slug` spells them, best first: English, German, Czech, Polish, French and Spanish.
#[rustfmt::skip]
const HEADINGS: [(Column, &[&str]); 17] = [
    (Column::Table, &["table", "register_type", "reg_type", "object_type", "function_code", "function", "fc", "area", "registertyp", "funktion"]),
    (Column::Order, &["word_order", "byte_order", "order", "endian", "endianness"]),
    (Column::Type, &["data_type", "datatype", "type", "format", "datentyp", "typ", "formát", "tipo"]),
    (Column::Registers, &["words", "registers", "number_of_registers", "no_of_registers", "register_count", "length", "size", "count", "quantity", "länge", "anzahl"]),
    (Column::Bytes, &["bytes", "length_bytes", "size_bytes"]),
    (Column::Label, &["label", "name", "register_name", "parameter", "signal", "signal_name", "variable", "tag", "point", "bezeichnung", "název", "nazwa", "nom", "nombre"]),
    (Column::Note, &["description", "desc", "comment", "comments", "note", "notes", "remark", "remarks", "meaning", "beschreibung", "popis", "opis", "descripción"]),
    (Column::Address, &["pdu_address", "protocol_address", "wire_address", "address_hex", "hex_address", "address", "addr", "adresse", "adresa", "adres", "dirección", "register", "reg", "registr", "registeradresse", "rejestr", "registre", "registro", "offset", "hex"]),
    (Column::Scale, &["scale", "scaling", "factor", "multiplier", "resolution", "faktor", "skalierung", "násobitel", "měřítko", "mnożnik", "facteur", "escala"]),
    // Makers who say "gain" divide by it.
    (Column::Divisor, &["divisor", "divider", "gain", "teiler"]),
    (Column::Decimals, &["decimals", "decimal_places"]),
    (Column::Offset, &["offset"]),
    (Column::Unit, &["unit", "units", "uom", "einheit", "jednotka", "jednotky", "jednostka", "unité", "unidad"]),
    (Column::Access, &["access", "r_w", "rw", "read_write", "permission", "zugriff", "přístup", "dostęp", "accès"]),
    (Column::Min, &["min", "minimum"]),
    (Column::Max, &["max", "maximum"]),
    (Column::Codes, &["codes", "values", "enum", "enumeration", "options", "states", "werte"]),
];

pub(super) struct Sheet {
    columns: Vec<(Column, usize)>,
    /// Each with its line in the file.
    pub rows: Vec<(u64, Vec<String>)>,
    pub says_hex: bool,
    pub says_wire: bool,
    /// Whether the decimal mark is a comma, if any number shows it.
    pub decimal_comma: Option<bool>,
}

fn columns(slugs: &[String]) -> Vec<(Column, usize)> {
    let mut found: Vec<(Column, usize)> = Vec::new();
    // Whole headings first, so that "Register name" is not taken for the address.
    for whole in [true, false] {
        for (column, names) in HEADINGS {
            let is_free = |index: &usize| found.iter().all(|(known, taken)| taken != index && *known != column);
            let is_called = |index: &usize, name: &str| {
                if whole { slugs[*index] == name } else { slugs[*index].split('_').any(|word| word == name) }
            };
            let loose_enough = |name: &&&str| {
                whole
                    || matches!(
                        column,
                        Column::Address | Column::Label | Column::Note | Column::Scale | Column::Unit | Column::Type
                    ) && **name != "offset"
            };
            let index = names
                .iter()
                .filter(loose_enough)
                .find_map(|name| (0..slugs.len()).filter(is_free).find(|index| is_called(index, name)));
            found.extend(index.map(|index| (column, index)));
        }
    }
    found
}

fn split(text: &str, delimiter: u8) -> Vec<(u64, Vec<String>)> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let tidy = |cell: &str| {
        cell.split_whitespace()
            .collect::<Vec<&str>>()
            .join(" ")
            .trim_matches(['"', '\u{feff}', '\u{200b}'])
            .trim_start_matches('\'')
            .to_owned()
    };
    let row = |record: csv::StringRecord| {
        // The reader places a record at any blank lines before it.
        let (line, byte) = record.position().map_or((0, 0), |position| (position.line(), position.byte() as usize));
        let blank = text.as_bytes().get(byte..).unwrap_or_default().iter().take_while(|&&byte| byte == b'\n').count();
        (line + blank as u64, record.iter().map(tidy).collect::<Vec<String>>())
    };
    reader.records().flatten().map(row).filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty())).collect()
}

impl Sheet {
    pub fn read(text: &str) -> Result<Self> {
        let candidates = DELIMITERS.into_iter().filter_map(|delimiter| {
            let mut rows = split(text, delimiter);
            let headed = rows.iter().take(LONGEST_TITLE).enumerate().map(|(index, (_, cells))| {
                let slugs: Vec<String> = cells.iter().map(|cell| slug(cell)).collect();
                (index, columns(&slugs), slugs)
            });
            let has = |columns: &[(Column, usize)], wanted: Column| columns.iter().any(|(column, _)| *column == wanted);
            let usable = headed.filter(|(_, columns, _)| {
                has(columns, Column::Address) && (has(columns, Column::Label) || has(columns, Column::Note))
            });
            let (index, columns, slugs) =
                usable.max_by_key(|(index, columns, _)| (columns.len(), std::cmp::Reverse(*index)))?;
            let heading = &slugs[columns.iter().find(|(column, _)| *column == Column::Address)?.1];
            let says = |words: &[&str]| words.iter().any(|word| heading.contains(word));
            let (says_hex, says_wire) =
                (says(&["hex"]), says(&["pdu", "protocol", "wire", "offset", "0_based", "zero_based"]));
            Some(Self { columns, rows: rows.split_off(index + 1), says_hex, says_wire, decimal_comma: None })
        });
        let Some(mut sheet) = candidates.max_by_key(|sheet| sheet.columns.len()) else {
            bail!(
                "no row of headings was found. The table needs a column called `address` or `register`, and one called `name` or `description`"
            );
        };
        let numbers = sheet.rows.iter().flat_map(|(_, cells)| {
            [Column::Scale, Column::Offset, Column::Min, Column::Max].map(|column| sheet.cell(cells, column))
        });
        let shows_mark = |text: &str| {
            text.rsplit_once([',', '.'])
                .filter(|(whole, places)| places.len() != 3 || *whole == "0")
                .map(|(whole, _)| text[whole.len()..].starts_with(','))
        };
        sheet.decimal_comma = numbers.flatten().find_map(shows_mark);
        Ok(sheet)
    }

    /// `None` if there is no such column, or the cell says nothing.
    pub fn cell<'a>(&self, cells: &'a [String], column: Column) -> Option<&'a str> {
        let &(_, index) = self.columns.iter().find(|(known, _)| *known == column)?;
        cells.get(index).map(String::as_str).filter(|cell| {
            !matches!(&*cell.to_lowercase(), "" | "-" | "--" | "–" | "—" | "/" | "n/a" | "na" | "none" | "null")
        })
    }
}
