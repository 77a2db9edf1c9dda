//! The parts of Annex, one at a time: parsing, encoding, applying events and reading a snapshot.
//!
//! They work on the IFC file that `ANNEX_BENCH_FILE` names, or else on the example house.

use std::hint::black_box;
use std::sync::Arc;

use annex_load::Rng;
use annex_log::archive::to_archive;
use annex_log::event::{AttributeWritten, Operation};
use annex_log::{Draft, Event, Frame, Log};
use annex_schemas::block::RecordBlock;
use annex_schemas::{Dictionary, InstanceId, ModelDictionary, Slot, Value, builtin, packed};
use annex_snapshot::View;
use annex_step::{ReadOptions, Reader, write_record};
use criterion::{BenchmarkGroup, Criterion, Throughput, measurement::WallTime};

/// As many events as a tail holds before it becomes a layer.
const EVENTS: u64 = 512;

struct Sample {
    text: Vec<u8>,
    dictionary: Arc<Dictionary>,
    blocks: Vec<RecordBlock>,
    ids: Vec<InstanceId>,
    view: View,
}

fn open(text: &[u8]) -> Reader<'_> {
    Reader::open(text, &ReadOptions::default()).expect("the file has a header")
}

fn parse(text: &[u8], dictionary: &Arc<Dictionary>) -> Vec<RecordBlock> {
    let dictionary = ModelDictionary::new(dictionary.clone(), Vec::new());
    let contents = open(text).read(Some(&dictionary), |_| ()).expect("the file can be read");
    contents.blocks.into_iter().map(|(block, ())| block).collect()
}

impl Sample {
    fn load() -> Self {
        let house = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/house.ifc");
        let path = std::env::var_os("ANNEX_BENCH_FILE").unwrap_or_else(|| house.into());
        let text = std::fs::read(path).expect("ANNEX_BENCH_FILE names a file");
        let schema = open(&text).header().schema_name().unwrap_or_default();
        let dictionary = builtin::nearest(&schema).and_then(builtin::dictionary);
        let dictionary = dictionary.expect("the file is IFC");
        let blocks = parse(&text, &dictionary);
        let records = blocks.iter().flat_map(RecordBlock::iter);
        let unpack = |(id, entity, values)| (id, (entity, packed::unpack(id, values).unwrap()));
        let records: std::collections::BTreeMap<_, _> = records.map(unpack).collect();
        let whole = RecordBlock::of(records.iter().map(|(id, it)| (*id, (it.0, &it.1[..]))));
        let ids = records.into_keys().collect();
        let view = View::of_records(dictionary.clone(), whole);
        Self { text, dictionary, blocks, ids, view: view.unwrap() }
    }

    fn any_id(&self, random: &mut Rng) -> InstanceId {
        *random.choice(&self.ids).expect("the file has instances")
    }

    fn any_write(&self, random: &mut Rng) -> Event {
        let id = self.any_id(random);
        Event::from(AttributeWritten {
            extension: None,
            id,
            attribute: "Name".into(),
            slot: Slot::Position(0),
            operation: Operation::Set,
            values: packed::pack(id, &[Value::Text("North wall".into())]),
        })
    }
}

fn whole_file(group: &mut BenchmarkGroup<'_, WallTime>, sample: &Sample) {
    group.throughput(Throughput::BytesDecimal(sample.text.len() as u64));
    group.bench_function("parse", |it| it.iter(|| parse(&sample.text, &sample.dictionary)));
    group.bench_function("encode for the log", |it| {
        it.iter(|| {
            sample.blocks.iter().map(Frame::of_records).collect::<Result<Vec<_>, _>>().unwrap()
        });
    });
    let mut text = Vec::new();
    group.bench_function("encode as text", |it| {
        it.iter(|| {
            text.clear();
            for (id, entity, values) in sample.blocks.iter().flat_map(RecordBlock::iter) {
                write_record(black_box(&mut text), id, entity, values).unwrap();
            }
        });
    });
}

fn events(group: &mut BenchmarkGroup<'_, WallTime>, sample: &Sample) {
    let mut random = Rng::with_seed(1);
    let events = (0..EVENTS).map(|_| sample.any_write(&mut random)).collect();
    let draft = Draft { events, ..Draft::default() };
    let log = Log::in_memory().unwrap();
    let blobs = log.read().unwrap();
    group.throughput(Throughput::Elements(EVENTS));
    group.bench_function("encode", |it| it.iter(|| to_archive(&draft).unwrap()));
    group.bench_function("apply", |it| {
        it.iter(|| {
            let mut view = sample.view.clone();
            draft.events.iter().for_each(|event| view.apply(event, &blobs).unwrap());
            view
        });
    });
}

fn snapshot(group: &mut BenchmarkGroup<'_, WallTime>, sample: &Sample) {
    let view = &sample.view;
    let mut random = Rng::with_seed(1);
    group.throughput(Throughput::Elements(1));
    group.bench_function("read an instance", |it| {
        it.iter(|| view.instance(sample.any_id(&mut random)).unwrap().unwrap().record.values());
    });
    group.bench_function("read its referrers", |it| {
        it.iter(|| view.referrers(sample.any_id(&mut random)).unwrap());
    });
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let sample = Sample::load();
    whole_file(criterion.benchmark_group("file").sample_size(10), &sample);
    events(&mut criterion.benchmark_group("events"), &sample);
    snapshot(&mut criterion.benchmark_group("snapshot"), &sample);
    criterion.final_summary();
}
