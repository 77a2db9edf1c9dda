//! The input stream, the thread pool and the size of chunks.

use std::io::{self, ErrorKind, Read};
use std::sync::atomic::{AtomicUsize, Ordering};

use super::containers::{gzip, zip};
use super::{Setting, file, read_in};
use crate::{ReadOptions, Reader};

fn points(count: usize) -> Vec<u8> {
    file((1..=count).map(|id| format!("#{id}=P(({id}.5,0.));")).collect::<Vec<_>>().concat())
}

/// Fails once, and then claims that the file has ended.
struct Failing(Option<ErrorKind>);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), |kind| Err(io::Error::new(kind, "the line dropped")))
    }
}

#[test]
fn a_failing_stream_is_never_taken_for_the_end() {
    let plain = points(1000);
    let wide: Vec<u8> = plain.iter().flat_map(|&it| [it, 0]).collect();
    for bytes in [gzip(&plain), zip(&[("a.ifc", &plain)]), wide, plain] {
        for length in [0, 10, bytes.len() / 2, bytes.len() - 1, bytes.len()] {
            for kind in [ErrorKind::UnexpectedEof, ErrorKind::InvalidData, ErrorKind::WouldBlock] {
                let input = bytes[..length].chain(Failing(Some(kind)));
                let error = read_in(input, &Setting::default(), 500).unwrap_err();
                assert!(error.is_io() && error.cause().contains("the line dropped"), "{error}");
            }
            let (before, after) = bytes.split_at(length);
            let input = before.chain(Failing(Some(ErrorKind::Interrupted))).chain(after);
            assert_eq!(read_in(input, &Setting::default(), 500).unwrap().records.len(), 1000);
        }
    }
}

struct Counted<'a>(&'a [u8], &'a AtomicUsize);

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|length| _ = self.1.fetch_add(*length, Ordering::Relaxed))
    }
}

#[test]
fn reading_runs_only_a_few_chunks_ahead_of_the_work() {
    const CHUNK_BYTES: usize = 5000;
    let window = 2 * rayon::current_num_threads() + 3;
    let bytes = points(1000 * window);
    let taken = AtomicUsize::new(0);
    let done = AtomicUsize::new(0);
    let input = Counted(&bytes, &taken);
    let reader = Reader::open_in_chunks(input, &ReadOptions::default(), CHUNK_BYTES).unwrap();
    let lead = |_: &_| {
        let taken = taken.load(Ordering::Relaxed) / CHUNK_BYTES;
        taken.saturating_sub(done.fetch_add(1, Ordering::Relaxed))
    };
    let blocks = reader.read(None, lead).unwrap().blocks;
    assert!(blocks.len() > 2 * window && blocks.iter().all(|(_, lead)| *lead <= window));
}

#[test]
fn a_caller_within_a_pool_of_one_thread_does_not_wait_for_itself() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let model = pool.install(|| read_in(&points(1000)[..], &Setting::default(), 100));
    assert_eq!(model.unwrap().records.len(), 1000);
}

#[test]
#[should_panic(expected = "in the caller's work")]
fn a_panic_on_a_worker_reaches_the_caller() {
    let bytes = points(1000);
    let reader = Reader::open_in_chunks(&bytes[..], &ReadOptions::default(), 100).unwrap();
    drop(reader.read(None, |_| panic!("in the caller's work")));
}

#[test]
fn one_instance_may_span_very_many_chunks() {
    let list = "'a;',".repeat(100_000);
    let string = "'';".repeat(100_000);
    let bytes = file(format!("#1=A(({list}$),'{string}');#2=B();"));
    let cut = read_in(&bytes[..], &Setting::default(), 16).unwrap();
    assert_eq!(cut.records[&1].values[1].as_text(), Some(&*"';".repeat(100_000)));
    assert!(cut == read_in(&bytes[..], &Setting::default(), 1 << 20).unwrap());
}
