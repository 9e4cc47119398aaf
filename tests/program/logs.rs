//! One conversation as tools write it and as people save it.

use crate::support::{Desk, assert_has, column, frame, hex, spaced, spelled, timed_log};

fn conversation() -> Vec<Vec<u8>> {
    ["0a 03 0010 0002", "0a 03 04 0d0a 5c27", "0a 06 0001 00ff", "0a 06 0001 00ff", "20 04 0000 0001", "20 84 02"]
        .map(frame)
        .into()
}

#[track_caller]
fn assert_reads(content: impl AsRef<[u8]>) -> Vec<serde_json::Value> {
    let shown = String::from_utf8_lossy(content.as_ref()).into_owned();
    let records = Desk::with("input", content).decode("input");
    assert_eq!(column(&records, "hex"), conversation().iter().map(|frame| hex(frame)).collect::<Vec<_>>(), "{shown}");
    assert_eq!(column(&records, "request"), ["null", "1", "null", "3", "null", "5"], "{shown}");
    records
}

fn log(line: impl Fn(usize, &[u8]) -> String) -> String {
    conversation().iter().enumerate().map(|(index, frame)| line(index, frame) + "\n").collect()
}

fn upper(bytes: &[u8], between: &str) -> String {
    spelled(bytes, between, |byte| format!("{byte:02X}"))
}

fn decimal(bytes: &[u8], between: &str) -> String {
    spelled(bytes, between, |byte| byte.to_string())
}

fn marked(bytes: &[u8], between: &str) -> String {
    spelled(bytes, between, |byte| format!("{byte:#x}"))
}

fn glyphs(bytes: &[u8]) -> String {
    spelled(bytes, "", |byte| if (32..127).contains(&byte) { byte as char } else { '.' }.to_string())
}

#[test]
fn many_spellings_give_the_same_frames() {
    let dialects: &[fn(usize, &[u8]) -> String] = &[
        |_, f| hex(f),
        |i, f| format!("[12:00:0{i}.120] {} {}", ["TX", "RX"][i % 2], upper(f, " ")),
        |i, f| {
            format!(
                "2026-03-02T09:27:5{i}.100Z modbus {} <Buffer {}> len={}",
                ["write", "data"][i % 2],
                spaced(f),
                f.len()
            )
        },
        |i, f| {
            format!("Mar  2 09:27:5{i} gw mbd[2211]: {} {} bytes: {}", ["sent", "got"][i % 2], f.len(), upper(f, ":"))
        },
        |i, f| format!("I (1{i}040) MB_PORT: {} {}", ["->", "<-"][i % 2], upper(f, "-")),
        |i, f| format!("[09:27:5{i}][D][uart:114]: {} {} ({})", [">>>", "<<<"][i % 2], upper(f, "."), f.len()),
        |i, f| {
            format!("{{\"ts\":177244367{i}.25,\"dir\":\"{}\",\"port\":2,\"data\":\"{}\"}}", ["tx", "rx"][i % 2], hex(f))
        },
        |i, f| format!("{}: [{}]", ["request", "response"][i % 2], decimal(f, ", ")),
        |i, f| format!("{}: [{}]", ["out", "in"][i % 2], spelled(f, ", ", |byte| (byte as i8).to_string())),
        |i, f| format!("uint8_t frame{i}[{}] = {{{}}};", f.len(), marked(f, ", ")),
        |i, f| spelled(f, "", |byte| if i % 2 == 0 { format!("[{byte:02X}]") } else { format!("<{byte:02X}>") }),
        |i, f| format!("DEBUG:serial:{} b'{}'", ["send", "recv"][i % 2], f.escape_ascii()),
        |i, f| format!("{:06}-{}:{}", 310 + i, ["Tx", "Rx"][i % 2], upper(f, " ")),
        |i, f| {
            format!(
                "{}\t0.0000{i}12\tapp.exe\tIRP_MJ_{}\tSerial0\tSUCCESS\tLength {}: {}",
                40 + i,
                ["WRITE", "READ"][i % 2],
                f.len(),
                upper(f, " ")
            )
        },
        |i, f| {
            format!(
                "{} 2026/03/02 09:27:5{i}.000410  length={} from=0 to=7\n {}",
                [">", "<"][i % 2],
                f.len(),
                spaced(f)
            )
        },
        |i, f| {
            format!(
                "[02/03/2026 09:27:5{i}] {} data (COM3)\n    {:48}  {}",
                ["Written", "Read"][i % 2],
                spaced(f),
                glyphs(f)
            )
        },
        |i, f| {
            format!(
                "\x1b[32m{}\x1b[0m {}",
                ["Odesláno", "Přijato"][i % 2],
                spelled(f, " ", |byte| format!("${byte:02X}"))
            )
        },
        |i, f| format!("{} {}", ["Senden:", "Empfangen:"][i % 2], spelled(f, ",", |byte| format!("{byte:02X}h"))),
        |i, f| {
            format!(
                "{}(3, \"{}\", {2}) = {2}",
                ["write", "read"][i % 2],
                spelled(f, "", |byte| format!("\\x{byte:02x}")),
                f.len()
            )
        },
        |i, f| {
            format!(
                "{}: {}\nProcessing: {1}\nRetry 1 of 3, timeout 1000 ms, unit 10",
                ["SEND", "RECV"][i % 2],
                marked(f, " ")
            )
        },
        |i, f| format!("10:00:0{i}.100 RX {}\n10:00:0{i}.116 RX {}", spaced(&f[..3]), spaced(&f[3..])),
        |i, f| format!("{} {:02} {}", i + 1, f.len(), upper(f, " ")),
    ];
    let failed =
        |dialect: &&fn(usize, &[u8]) -> String| std::panic::catch_unwind(|| assert_reads(log(dialect))).is_err();
    assert_eq!(
        dialects.iter().filter(failed).map(|dialect| dialect(0, &conversation()[0])).collect::<Vec<_>>(),
        [""; 0]
    );
}

#[test]
fn offsets_and_text_columns_of_dumps_are_not_bytes() {
    let wire = conversation().concat();
    let dump = |row: fn(usize, &[u8]) -> String| {
        wire.chunks(16).enumerate().map(|(index, bytes)| row(16 * index, bytes) + "\n").collect::<String>()
    };
    assert_reads(dump(|offset, bytes| format!("{offset:08x}  {:48}  |{}|", spaced(bytes), glyphs(bytes))));
    assert_reads(dump(|offset, bytes| {
        format!("{offset:08x}: {:40} {}", bytes.chunks(2).map(hex).collect::<Vec<_>>().join(" "), glyphs(bytes))
    }));
    assert_reads(dump(|offset, bytes| format!("{offset:07o} {}", spaced(bytes))));
    assert_reads(wire);
}

fn analyser_table(row: impl Fn(f64, u8) -> String) -> String {
    let frames = conversation().into_iter().enumerate();
    let timed = frames.flat_map(|(index, frame)| {
        frame.into_iter().enumerate().map(move |(at, byte)| (index as f64 * 0.05 + at as f64 / 960.0, byte))
    });
    timed.map(|(time, byte)| row(time, byte) + "\n").collect()
}

#[test]
fn a_logic_analysers_table_is_read_by_its_headings() {
    let tables = [
        "Time [s],Value,Parity Error,Framing Error\n".to_owned()
            + &analyser_table(|time, byte| format!("{time:.7},0x{byte:02X},,")),
        "name,type,start_time,duration,data\n".to_owned()
            + &analyser_table(|time, byte| format!("\"Serial\",\"data\",{time:.7},0.00099,{byte}")),
        "Cabinet 4\n\nData;Time (ms)\n".to_owned()
            + &analyser_table(|time, byte| format!("{byte:02X};{:.4}", time * 1000.0).replace('.', ",")),
    ];
    for table in tables {
        // From the end of the eighth character at 9600 baud to 50 ms.
        let latency = assert_reads(&table)[1]["latency_ms"].as_f64().unwrap();
        assert!((latency - 41.667).abs() < 0.1, "{latency} from {table}");
    }
}

#[test]
fn a_spoiled_cell_is_not_blamed_on_the_bus() {
    let table = analyser_table(|time, byte| format!("{time:.7},0x{byte:02X}"));
    let with_row = |index: usize, change: &dyn Fn(&str) -> String| {
        let rows = table.lines().enumerate().map(|(at, row)| if at == index { change(row) } else { row.to_owned() });
        Desk::with("t.csv", format!("Time,Value\n{}", rows.collect::<Vec<_>>().join("\n")))
    };
    // Bytes that follow no frame could be anything, so the first frame is spared.
    for index in 8..table.lines().count() {
        let desk = with_row(index, &|row| format!("{}#N/A", &row[..row.len() - 4]));
        let faults: Vec<_> = desk.faults("t.csv").into_iter().filter(|fault| fault != "exception 32").collect();
        assert_eq!(faults, ["capture-loss"], "row {index}");
    }
    assert_eq!(with_row(0, &|_| String::new()).faults("t.csv"), ["exception 32"], "it starts in mid-frame");
    let outcome = with_row(0, &|row| format!("n/a{}", &row[row.len() - 5..])).run("decode t.csv");
    assert_has(&outcome.err, &["the time of 1 row cannot be read"]);
    assert_has(&outcome.out, &[" ms "]);
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    let text = format!("Záznam ze dne\n{}", timed_log(&conversation()));
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let clean = assert_reads(&text);
    for saved in [
        format!("\u{feff}{text}").into_bytes(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.replace('.', ",").into_bytes(),
        text.trim_end().into(),
        utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
        encoding_rs::WINDOWS_1250.encode(&text).0.into_owned(),
    ] {
        assert_eq!(assert_reads(saved), clean);
    }
}

#[test]
fn times_go_on_past_midnight() {
    let times = ["23:59:59.800", "23:59:59.900", "00:00:00.000", "00:00:00.100", "00:00:01.000", "00:00:01.200"];
    let records = assert_reads(log(|index, frame| format!("{} {}", times[index], spaced(frame))));
    assert_eq!(column(&records, "t"), ["0.0", "0.1", "0.2", "0.3", "1.2", "1.4"]);
}

#[test]
fn it_says_what_it_recognised_and_passed_over() {
    let desk = Desk::with("input", format!("port opened\n{}", timed_log(&conversation())));
    assert_has(&desk.run("decode input").err, &["hex bytes with times", "1 passed over"]);
    assert_has(&desk.run("decode input --verbose").err, &["line 1", "port opened"]);
}

#[test]
fn a_file_without_bus_bytes_is_an_error_in_every_command() {
    let desk = Desk::with("notes.txt", "Called at 10:30 about cabinet 12.\nThe meter at 192.168.1.20 is dead.\n");
    for command in ["decode", "report", "values", "export -o out.pcapng"] {
        desk.run(&format!("{command} notes.txt")).refused(&["notes.txt", "no bus bytes", "Tried"]);
    }
    desk.run("decode nothing.log").refused(&["nothing.log", "check the name"]);
    assert_eq!(desk.names(), ["notes.txt"]);
}

#[test]
fn raw_splits_any_protocol_on_silence() {
    let records =
        Desk::with("input", "0.0 48 65\n0.001 6c 6c 6f\n0.5 4f 4b\n").decode("input --protocol raw --gap 20ms");
    assert_eq!(column(&records, "hex"), ["48656c6c6f", "4f4b"]);
    assert_has(&column(&records, "summary")[0], &["Hello"]);
}

#[test]
fn single_bytes_that_make_no_frame_are_all_kept() {
    let garbage = ["80", "78", "00", "f8", "80", "00", "78", "80"];
    let log: String = garbage.iter().enumerate().map(|(index, byte)| format!("0.00{index}260 {byte}\n")).collect();
    assert_eq!(column(&Desk::with("input", log).decode("input"), "hex").concat(), garbage.concat());
}
