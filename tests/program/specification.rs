//! The examples of the Modbus application protocol 1.1b3, section 6, through the library's API.

use tap485::{Pipeline, Record, Role, Settings, Status};

use crate::support::{Desk, column, frame, hex, sealed, timed_log};

/// A request's PDU and some of its fields, then the same of its response. A field is `name=value@its bytes`.
#[rustfmt::skip]
const EXAMPLES: [[&str; 4]; 17] = [
    ["01 0013 0013", "Start address=19@0013, Quantity=19@0013", "01 03 cd6b05", "Byte count=3@03, coil 19=on@cd, coil 20=off@cd, coil 37=on@05"],
    ["02 00c4 0016", "Start address=196@00c4, Quantity=22@0016", "02 03 acdb35", "discrete 196=off@ac, discrete 198=on@ac, discrete 217=on@35"],
    ["03 006b 0003", "Start address=107@006b", "03 06 022b 0000 0064", "holding 107=555@022b, holding 109=100@0064"],
    ["04 0008 0001", "Quantity=1@0001", "04 02 000a", "input 8=10@000a"],
    ["05 00ac ff00", "Address=172@00ac, Value=on@ff00", "05 00ac ff00", "Value=on@ff00"],
    ["06 0001 0003", "Address=1@0001, Value=3@0003", "06 0001 0003", "Value=3@0003"],
    ["07", "Function=7@07", "07 6d", "Exception status=01101101@6d"],
    ["08 0000 a537", "Sub-function=0 (return query data)@0000", "08 0000 a537", "Data=a5 37@a537"],
    ["0b", "Function=11@0b", "0b ffff 0108", "Status=busy@ffff, Event count=264@0108"],
    ["0c", "Function=12@0c", "0c 08 0000 0108 0121 20 00", "Event count=264@0108, Message count=289@0121, Event=communications restarted@00"],
    ["0f 0013 000a 02 cd01", "Quantity=10@000a, coil 19=on@cd, coil 27=on@01, coil 28=off@01", "0f 0013 000a", "Quantity=10@000a"],
    ["10 0001 0002 04 000a 0102", "holding 1=10@000a, holding 2=258@0102", "10 0001 0002", "Start address=1@0001"],
    ["14 0e 06 0004 0001 0002 06 0003 0009 0002", "File number=4@0004, Record number=9@0009", "14 0c 05 06 0dfe 0020 05 06 33cd 0040", "Record data=3582 32@0dfe0020, Record data=13261 64@33cd0040"],
    ["15 0d 06 0004 0007 0003 06af 04be 100d", "Record number=7@0007", "15 0d 06 0004 0007 0003 06af 04be 100d", "Record data=1711 1214 4109@06af04be100d"],
    ["16 0004 00f2 0025", "AND mask=0x00f2@00f2, OR mask=0x0025@0025", "16 0004 00f2 0025", "Address=4@0004"],
    ["17 0003 0006 000e 0003 06 00ff 00ff 00ff", "Read start address=3@0003, holding 14=255@00ff", "17 0c 00fe 0acd 0001 0003 000d 00ff", "holding 3=254@00fe, holding 8=255@00ff"],
    ["18 04de", "FIFO pointer address=1246@04de", "18 0006 0002 01b8 1284", "FIFO count=2@0002, Queue=440 4740@01b81284"],
];
/// The specification gives the layout of these two, with no example that adds up.
#[rustfmt::skip]
const LAYOUTS: [[&str; 4]; 2] = [
    ["11", "Function=17@11", "11 03 41 ff 42", "Byte count=3@03"],
    ["2b 0e 01 00", "MEI type=14@0e, Object=0 (Vendor name)@00", "2b 0e 01 01 00 00 02 00 02 4142 02 05 56322e3131", "Objects=2@02, Revision=\"V2.11\"@020556322e3131"],
];

fn fields(record: &Record<'_>) -> Vec<(String, String)> {
    let field = |field: tap485::Field| (format!("{}={} ", field.name, field.value), hex(&record.bytes()[field.range]));
    record.fields().into_iter().map(field).collect()
}

#[test]
fn every_public_function_is_split_paired_and_dissected_whole_and_byte_by_byte() {
    let examples = [&EXAMPLES[..], &LAYOUTS].concat();
    let wire: Vec<u8> = examples
        .iter()
        .flat_map(|example| [example[0], example[2]])
        .flat_map(|pdu| frame(&format!("11 {pdu}")))
        .collect();
    for size in [1, 7, wire.len()] {
        let (mut pipeline, mut records) = (Pipeline::new(Settings::default()), Vec::new());
        let mut keep =
            |record: &Record<'_>| records.push((record.status(), record.role(), record.request(), fields(record)));
        wire.chunks(size).for_each(|read| pipeline.feed(None, read, &mut keep));
        pipeline.finish(keep);
        assert_eq!(records.len(), 2 * examples.len());
        for (index, (status, role, request, fields)) in records.into_iter().enumerate() {
            let expected = [(Role::Request, None), (Role::Response, Some(index as u64))][index % 2];
            assert_eq!((status, role, request), (Status::Ok, Some(expected.0), expected.1), "{fields:?}");
            for (text, bytes) in
                examples[index / 2][1 + index % 2 * 2].split(", ").filter_map(|field| field.split_once('@'))
            {
                let is_it = |field: &(String, String)| field.0.starts_with(&format!("{text} ")) && field.1 == bytes;
                assert!(fields.iter().any(is_it), "no {text} at {bytes} in {fields:?}");
            }
        }
    }
}

#[test]
fn every_shortened_pdu_with_a_good_crc_has_fields_inside_its_bytes() {
    for whole in [&EXAMPLES[..], &LAYOUTS].concat().into_iter().flat_map(|example| [example[0], example[2]]) {
        let whole = frame(&format!("11 {whole}"));
        for short in (2..whole.len() - 2).map(|length| sealed(&whole[..length])) {
            let (mut pipeline, mut seen) = (Pipeline::new(Settings::default()), Vec::<u8>::new());
            let mut keep = |record: &Record<'_>| {
                assert!(!fields(record).is_empty());
                seen.extend(record.bytes());
            };
            pipeline.feed(None, &short, &mut keep);
            pipeline.finish(keep);
            assert_eq!(seen, short);
        }
    }
}

#[test]
fn every_exception_code_has_its_name() {
    let names = [
        (1, "illegal function"),
        (2, "illegal data address"),
        (3, "illegal data value"),
        (4, "server device failure"),
        (5, "acknowledge"),
        (6, "server device busy"),
        (8, "memory parity error"),
        (10, "gateway path unavailable"),
        (11, "gateway target device failed to respond"),
    ];
    let frames: Vec<_> =
        names.iter().flat_map(|(code, _)| [frame("01 01 04a1 0001"), sealed(&[1, 0x81, *code])]).collect();
    let records = Desk::with("log", timed_log(&frames)).decode("log -f role=response");
    assert_eq!(column(&records, "exception"), names.map(|(code, _)| code.to_string()));
    assert_eq!(column(&records, "function"), ["1"; 9]);
    column(&records, "summary")
        .iter()
        .zip(names)
        .for_each(|(summary, (_, name))| assert!(summary.contains(name), "{summary}"));
}
