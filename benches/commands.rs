//! Whole commands beside tshark, on a generated capture: `cargo bench --bench commands`. Needs tshark and GNU time.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use chrono::DateTime;
use pcap_file::pcap::PcapReader;

const PROGRAM: &str = env!("CARGO_BIN_EXE_tap485");
/// About a million frames of the demo bus.
const HOURS: &str = "10.5h";
const PCAP_HEADER: usize = 24;
/// tshark at its fastest checks only address and CRC. With its Modbus dissector on, its time grows faster than the file.
const TSHARK: [&str; 9] = [
    "-n",
    "-r",
    "bus.pcap",
    "-o",
    r#"uat:user_dlts:"User 0 (DLT=147)","mbrtu","0","","0","""#,
    "-o",
    "mbrtu.crc_verification:TRUE",
    "--disable-protocol",
    "modbus",
];

/// The wall time in seconds. The peak memory is left in the file `peak`.
fn time(folder: &Path, program: &str, arguments: &[&str]) -> Result<f64> {
    let mut command = Command::new("time");
    command.args(["-f", "%M", "-o", "peak", program]).args(arguments).current_dir(folder);
    let began = Instant::now();
    let status = command.stdout(Stdio::null()).stderr(Stdio::null()).status().context("install GNU time")?;
    ensure!(status.success(), "{program} {} failed: is it installed?", arguments.join(" "));
    Ok(began.elapsed().as_secs_f64())
}

/// Prints the best wall time and the peak memory, and returns that time in seconds.
fn measure(folder: &Path, name: &str, program: &str, arguments: &[&str], runs: usize) -> Result<f64> {
    let best = (0..runs).try_fold(f64::INFINITY, |best, _| anyhow::Ok(best.min(time(folder, program, arguments)?)))?;
    let kibibytes: u64 = fs::read_to_string(folder.join("peak"))?.trim().parse()?;
    println!("{name:36}{best:8.3} s{:6} MiB", kibibytes / 1024);
    Ok(best)
}

/// How much longer ten times the input takes. Best times would mislead: on a busy machine, a short run can fall
/// wholly into a fast moment, and a long one cannot. So the two take turns for equally long.
fn growth(folder: &Path) -> Result<f64> {
    let report = |file: &str| time(folder, PROGRAM, &["report", file]);
    let (mut long, mut short) = (0.0, 0.0);
    for _ in 0..5 {
        long += report("tenfold.pcap")?;
        short += (0..10).map(|_| report("bus.pcap")).sum::<Result<f64>>()? / 10.0;
    }
    Ok(long / short)
}

fn generate(folder: &Path) -> Result<()> {
    let mut demo = Command::new(PROGRAM);
    demo.args(["demo", "--duration", HOURS, "--write", "bus.pcap"]).current_dir(folder).stdout(Stdio::null());
    let said = String::from_utf8(demo.output()?.stderr)?;
    println!("{}", said.trim().lines().next().unwrap_or_default());
    let file = fs::read(folder.join("bus.pcap"))?;
    fs::write(folder.join("tenfold.pcap"), [&file[..PCAP_HEADER], &file[PCAP_HEADER..].repeat(10)].concat())?;
    write_log(&file, &folder.join("bus.log"))
}

/// The same bytes as a program would log them: "2026-01-01 12:00:00.125 RX 01 03 …".
fn write_log(pcap: &[u8], path: &Path) -> Result<()> {
    let (mut packets, mut log) = (PcapReader::new(pcap)?, BufWriter::new(File::create(path)?));
    while let Some(packet) = packets.next_packet().transpose()? {
        let time = DateTime::UNIX_EPOCH + packet.timestamp();
        write!(log, "{} RX", time.format("%F %T%.3f"))?;
        packet.data().iter().try_for_each(|byte| write!(log, " {byte:02x}"))?;
        writeln!(log)?;
    }
    Ok(log.flush()?)
}

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    generate(folder)?;
    let tap485 = |line: &str| measure(folder, line, PROGRAM, &line.split(' ').collect::<Vec<&str>>(), 5);
    let (decode, report) = (tap485("decode bus.pcap")?, tap485("report bus.pcap")?);
    for line in [
        "report tenfold.pcap",
        "report bus.log",
        "decode bus.pcap --format jsonl",
        "values bus.pcap",
        "export bus.pcap -o -",
    ] {
        tap485(line)?;
    }
    let listing = measure(folder, "tshark, a line for each frame", "tshark", &TSHARK, 2)?;
    let counting = [&TSHARK[..], &["-q", "-z", "io,stat,0,mbrtu.crc16.status==0"]].concat();
    let statistics = measure(folder, "tshark, counting bad CRCs", "tshark", &counting, 2)?;
    println!("decode is {:.1} times as fast as tshark, and report {:.1} times.", listing / decode, statistics / report);
    println!("Ten times the input takes {:.1} times as long.", growth(folder)?);
    Ok(())
}
