//! Keeps a server busy, and times its answers. Each client makes its next call as soon as the last
//! is answered.
//!
//! It knows no protocol, so Annex and its peers are measured by the same code. It is internal to
//! Annex, and may change in any release.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

pub use fastrand::Rng;
use hdrhistogram::Histogram;
use serde_json::{Value as Json, json};
use tokio::task::JoinSet;

/// One connection to the server under load.
pub trait Client: Send + 'static {
    /// Why a call failed.
    type Error: Send + 'static;

    /// Reads one thing, picked at random.
    fn read(&mut self, random: &mut Rng) -> impl Future<Output = Result<(), Self::Error>> + Send;

    /// Changes one thing durably, picked at random.
    fn write(&mut self, random: &mut Rng) -> impl Future<Output = Result<(), Self::Error>> + Send;
}

/// When a run ends.
#[derive(Clone, Copy, Debug)]
pub enum Length {
    /// No call is begun after this long.
    Time(Duration),
    /// The clients make this many calls in all.
    Calls(u64),
}

/// How long the calls of one kind took.
#[derive(Clone, Copy, Debug)]
pub struct Figures {
    /// How many were answered.
    pub calls: u64,
    /// How many that is a second.
    pub per_second: f64,
    /// The median.
    pub p50: Duration,
    /// What 99 in 100 did not exceed.
    pub p99: Duration,
    /// The longest.
    pub max: Duration,
}

/// What a run measured. A kind of call that was never made has no figures.
#[derive(Clone, Copy, Debug)]
pub struct Report {
    /// How many clients there were.
    pub clients: usize,
    /// From the first call to the last answer.
    pub elapsed: Duration,
    /// The reads.
    pub reads: Option<Figures>,
    /// The writes.
    pub writes: Option<Figures>,
}

impl Report {
    /// The report as `annex bench --json` prints it.
    pub fn to_json(&self) -> Json {
        let milliseconds = |time: Duration| (time.as_secs_f64() * 1e6).round() / 1e3;
        let figures = |figures: Figures| {
            json!({
                "calls": figures.calls,
                "per_second": figures.per_second,
                "p50_ms": milliseconds(figures.p50),
                "p99_ms": milliseconds(figures.p99),
                "max_ms": milliseconds(figures.max),
            })
        };
        json!({
            "clients": self.clients,
            "seconds": self.elapsed.as_secs_f64(),
            "reads": self.reads.map(figures),
            "writes": self.writes.map(figures),
        })
    }
}

/// Microseconds, to three significant digits.
struct Latencies(Histogram<u64>);

impl Default for Latencies {
    fn default() -> Self {
        Self(Histogram::new(3).expect("three digits are within a histogram's range"))
    }
}

impl Latencies {
    fn record(&mut self, time: Duration) {
        let microseconds = u32::try_from(time.as_micros()).unwrap_or(u32::MAX);
        self.0 += u64::from(microseconds);
    }

    #[expect(clippy::cast_precision_loss, reason = "a rate needs no more than 15 digits")]
    fn figures(&self, elapsed: Duration) -> Option<Figures> {
        let quantile = |it| Duration::from_micros(self.0.value_at_quantile(it));
        (!self.0.is_empty()).then(|| Figures {
            calls: self.0.len(),
            per_second: self.0.len() as f64 / elapsed.as_secs_f64(),
            p50: quantile(0.5),
            p99: quantile(0.99),
            max: quantile(1.0),
        })
    }
}

/// How many threads the clients should run on: the server may be on the same machine.
pub fn threads() -> usize {
    std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2))
}

/// Runs the clients side by side, with so many writes in a hundred calls. The first call that
/// fails ends the run, as does dropping it.
pub async fn run<C: Client>(
    clients: impl IntoIterator<Item = C>,
    write_percent: u8,
    length: Length,
) -> Result<Report, C::Error> {
    let start = Instant::now();
    let begun = Arc::new(AtomicU64::new(0));
    let mut running = JoinSet::new();
    for client in clients {
        let begun = begun.clone();
        running.spawn(keep_calling(client, write_percent, move |now| match length {
            Length::Time(time) => now - start < time,
            Length::Calls(calls) => begun.fetch_add(1, Ordering::Relaxed) < calls,
        }));
    }
    let clients = running.len();
    let [mut reads, mut writes] = <[Latencies; 2]>::default();
    while let Some(ended) = running.join_next().await {
        let [read, written] =
            ended.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))?;
        reads.0 += read.0;
        writes.0 += written.0;
    }
    let elapsed = start.elapsed();
    Ok(Report { clients, elapsed, reads: reads.figures(elapsed), writes: writes.figures(elapsed) })
}

async fn keep_calling<C: Client>(
    mut client: C,
    write_percent: u8,
    goes_on: impl Fn(Instant) -> bool,
) -> Result<[Latencies; 2], C::Error> {
    let mut random = Rng::new();
    let mut latencies = <[Latencies; 2]>::default();
    let mut asked = Instant::now();
    while goes_on(asked) {
        let is_write = random.u8(..100) < write_percent;
        if is_write { client.write(&mut random).await } else { client.read(&mut random).await }?;
        let answered = Instant::now();
        latencies[usize::from(is_write)].record(answered - asked);
        asked = answered;
    }
    Ok(latencies)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads fail, and writes are counted.
    struct Writable(Arc<AtomicU64>);

    impl Client for Writable {
        type Error = &'static str;

        async fn read(&mut self, _: &mut Rng) -> Result<(), Self::Error> {
            Err("refused")
        }

        async fn write(&mut self, _: &mut Rng) -> Result<(), Self::Error> {
            self.0.fetch_add(1, Ordering::Relaxed);
            tokio::task::yield_now().await;
            Ok(())
        }
    }

    #[tokio::test]
    async fn every_call_is_counted_and_a_failure_ends_the_run() {
        let made = Arc::new(AtomicU64::new(0));
        let clients = || (0..3).map(|_| Writable(made.clone()));
        let report = run(clients(), 100, Length::Calls(500)).await.unwrap();
        assert_eq!((report.writes.unwrap().calls, made.load(Ordering::Relaxed)), (500, 500));
        assert!(report.reads.is_none());
        assert_eq!(run(clients(), 50, Length::Calls(500)).await.unwrap_err(), "refused");
    }

    #[test]
    fn figures_are_quantiles_and_a_rate() {
        let mut latencies = Latencies::default();
        (1..=1000).for_each(|it| latencies.record(Duration::from_micros(it)));
        let Figures { per_second, p50, p99, max, .. } =
            latencies.figures(Duration::from_secs(2)).unwrap();
        assert_eq!([p50, p99, max].map(|it| it.as_micros()), [500, 990, 1000]);
        assert_eq!(per_second.to_string(), "500");
    }
}
