//! Framing and dissection by themselves: `cargo bench --features harness --bench stages`.

use std::time::Duration;

use divan::counter::{BytesCount, ItemsCount};
use divan::{Bencher, black_box};
use tap485::harness::workloads;
use tap485::{Pipeline, Record, Settings};

const READS: usize = 100_000;
const BYTES: usize = 1 << 20;

type Reads = Vec<(Duration, Vec<u8>)>;

fn main() {
    divan::main();
}

fn usual_bus() -> Reads {
    workloads::reads().take(READS).collect()
}

fn run_timed(reads: &Reads, settings: Settings, mut look: impl FnMut(&Record<'_>)) {
    let mut pipeline = Pipeline::new(settings.baud(19200));
    reads.iter().for_each(|(at, bytes)| pipeline.feed(Some(*at), bytes, &mut look));
    pipeline.finish(look);
}

#[divan::bench(sample_count = 10)]
fn framing_with_times(bencher: Bencher<'_, '_>) {
    let reads = usual_bus();
    bencher.counter(ItemsCount::new(READS)).bench(|| run_timed(&reads, Settings::default(), |_| {}));
}

#[divan::bench(sample_count = 10, args = ["usual", "random", "zeros", "ff", "one frame"])]
fn framing_without_times(bencher: Bencher<'_, '_>, kind: &str) {
    let mut random = fastrand::Rng::with_seed(485);
    let bytes: Vec<u8> = match kind {
        "usual" => workloads::reads().flat_map(|(_, bytes)| bytes).take(BYTES).collect(),
        "random" => (0..BYTES).map(|_| random.u8(..)).collect(),
        "zeros" => vec![0; BYTES],
        "ff" => vec![0xff; BYTES],
        _ => b"\x01\x04\x75\x31\x00\x02\x3a\x08".repeat(BYTES / 8),
    };
    bencher.counter(BytesCount::new(BYTES)).bench(|| {
        let mut pipeline = Pipeline::new(Settings::default());
        bytes.chunks(4096).for_each(|read| pipeline.feed(None, read, |_| {}));
        pipeline.finish(|_| {});
    });
}

/// A record lives only while the pipeline runs, so each of these includes framing.
#[divan::bench(sample_count = 10, args = ["values", "summary", "fields"])]
fn dissection_with_maps(bencher: Bencher<'_, '_>, part: &str) {
    let look: fn(&Record<'_>) = match part {
        "values" => |record| record.each_value(|value| _ = black_box(value.number())),
        "summary" => |record| drop(black_box(record.summary())),
        _ => |record| drop(black_box(record.fields())),
    };
    let reads = usual_bus();
    bencher.counter(ItemsCount::new(READS)).bench(|| run_timed(&reads, workloads::settings(), look));
}
