//! Map files, their mistakes, and spreadsheets turned into them.

use crate::support::{Desk, assert_has, column, frame, project, timed_log};

/// The texts of the values when `registers` are read from holding register 0.
#[track_caller]
fn read_with(desk: &Desk, map: &str, registers: &str) -> Vec<String> {
    let count = registers.replace(' ', "").len() / 4;
    desk.write(
        "bus.log",
        timed_log(&[frame(&format!("01 03 0000 {count:04x}")), frame(&format!("01 03 {:02x} {registers}", 2 * count))]),
    );
    column(desk.decode(&format!("bus.log -d 1={map}"))[1]["values"].as_array().unwrap(), "text")
}

#[test]
fn every_type_and_order_reads_as_ieee_754_and_twos_complement_say() {
    for (keys, registers, text) in [
        ("type = 'i16', scale = 0.1, unit = '°C'", "ff29", "-21.5 °C"),
        ("scale = 0.5, offset = -40", "0065", "10.5"),
        ("type = 'u32'", "0001 e240", "123456"),
        ("type = 'i32', order = 'cdab'", "1dc0 fffe", "-123456"),
        ("type = 'u64'", "ffff ffff ffff ffff", "18446744073709551615"),
        ("type = 'i64', order = 'dcba'", "feff ffff ffff ffff", "-2"),
        ("type = 'f32'", "4366 3333", "230.2"),
        ("type = 'f32', order = 'cdab'", "3333 4366", "230.2"),
        ("type = 'f32', order = 'badc'", "6643 3333", "230.2"),
        ("type = 'f32', order = 'dcba'", "3333 6643", "230.2"),
        ("type = 'f64'", "4009 21fb 5444 2d18", "3.141592653589793"),
        ("type = 'bcd16'", "1234", "1234"),
        ("type = 'string', length = 4", "4142 4300", "ABC"),
        ("type = 'i8', byte = 'high'", "fe01", "-2"),
        ("codes = { 2 = 'auto' }", "0002", "auto"),
        ("no_reading = { 0x8000 = 'sensor open' }", "8000", "sensor open"),
        ("type = 'u32'", "0001", "null"),
    ] {
        let desk = Desk::with("map.toml", format!("format = 1\n[holding]\n0 = {{ label = 'X', {keys} }}\n"));
        assert_eq!(read_with(&desk, "map.toml", registers)[0], text, "{keys}");
    }
}

#[test]
fn scales_from_other_registers_bits_and_repeats() {
    let map = "format = 1\naddresses = '4xxxx'\n[holding]\n40001 = { label = 'Power', exponent_from = 40002, unit = 'W' }\n\
        40002 = { label = 'Exponent', type = 'i16' }\n40003 = { label = 'Zone {n}', repeat = 2, unit = 'K' }\n\
        40005 = { label = 'State', bits = { 0 = 'Pump', 4-5 = { label = 'Gear', codes = { 2 = 'high' } } } }\n";
    let texts = read_with(&Desk::with("map.toml", map), "map.toml", "04d2 ffff 0001 0002 0021");
    assert_has(&texts.join("|"), &["123.4 W|-1|1 K|2 K|", "on|high"]);
}

#[test]
fn mistakes_are_shown_with_file_line_and_caret() {
    for (body, cause) in [
        ("0 = { label = 'A', scael = 2 }", "scael"),
        ("0 = { label = 'A', type = 'u32' }\n1 = 'B'", "overlap"),
        ("65535 = { label = 'A', type = 'u32' }", "65535"),
        ("0 = { label = 'A', min = 5, max = 1 }", "min"),
        ("0 = { label = 'A', type = 'float16' }", "f32"),
        ("0 = 'A", "string"),
    ] {
        let line = format!("bad.toml:{}", 2 + body.lines().count());
        Desk::with("bad.toml", format!("format = 1\n[holding]\n{body}\n"))
            .run("maps check bad.toml")
            .refused(&[&line, cause, "^"]);
    }
    Desk::with("new.toml", "format = 2\nfuture = true\n")
        .run("maps check new.toml")
        .refused(&["reads map format 1", "update"]);
}

#[test]
fn every_built_in_map_is_listed_checked_and_shown() {
    let (desk, files) = (Desk::new(), std::fs::read_dir(project("maps")).unwrap());
    let list = desk.run("maps list").done();
    for name in files.map(|file| file.unwrap().path().file_stem().unwrap().to_string_lossy().into_owned()) {
        assert_has(&list, &[&name]);
        desk.write("copy.toml", desk.run(&format!("maps show {name} --toml")).done());
        assert_has(&desk.run("maps check copy.toml").done(), &["ok"]);
        assert_has(&desk.run(&format!("maps show {name}")).done(), &["Source:"]);
    }
    desk.run("decode --hex 00 -d 1=nlii").refused(&["did you mean `protronix-nlii`"]);
}

#[cfg(target_os = "linux")]
#[test]
fn the_users_maps_are_found_by_name_in_any_encoding() {
    let map = "\u{feff}format = 1\r\n[holding]\r\n0 = { label = 'Teplota', unit = '°C' }\r\n";
    let desk = Desk::with(
        ".config/tap485/maps/boiler.toml",
        map.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(),
    );
    assert_eq!(read_with(&desk, "boiler", "0015"), ["21 °C"]);
}

#[test]
fn a_spreadsheet_becomes_a_map_however_it_was_saved() {
    let table = "Register,Name,Data type,Scale,Unit\n40001,Flow temperature,INT16,0.1,°C\n40002,Energy,UINT32,1,Wh\n";
    let european = format!(
        "Boiler registers\r\n\r\n{}",
        table.replace(',', ";").replace('.', ",").replace("Register;Name", "REGISTER;name")
    );
    for saved in [
        table.as_bytes().to_vec(),
        encoding_rs::WINDOWS_1252.encode(&european).0.into_owned(),
        format!("\u{feff}{}", table.replace(',', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        let desk = Desk::with("table.csv", saved);
        desk.run("maps import table.csv --addresses 4xxxx -o boiler.toml").done();
        assert_eq!(read_with(&desk, "boiler.toml", "ff29 0001 e240"), ["-21.5 °C", "123456 Wh"]);
    }
}

#[test]
fn an_ambiguous_address_base_is_asked_for() {
    let desk = Desk::with("table.csv", "Address,Name,Unit\n1,Flow,l\n2,Return,l\n");
    desk.run("maps import table.csv --table holding").refused(&["table.csv", "--addresses"]);
    desk.run("maps import table.csv --table holding --addresses from-1 -o map.toml").done();
    assert_eq!(read_with(&desk, "map.toml", "0001 0002"), ["1 l", "2 l"]);
}
