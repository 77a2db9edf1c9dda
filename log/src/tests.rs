use std::sync::Arc;

use annex_schemas::{InstanceId, Slot};
use crossbeam_channel::{Receiver, Sender};

use crate::event::*;
use crate::*;

fn draft(version: u64, events: Vec<Event>) -> Draft {
    Draft {
        subject: Some(ModelVersion { model: ModelId(1), version: Version(version) }),
        author: "planner".into(),
        message: "why".into(),
        request: Some(Request {
            id: format!("request {version}"),
            digest: 7,
            created: vec![InstanceId(8)],
            matched: 9,
            tally: Some([1, 2, 3]),
        }),
        events,
    }
}

fn every_kind() -> Vec<Event> {
    let blob = BlobRef { hash: Hash([3; 32]), size_bytes: 9 };
    let name = || "Facility".to_owned();
    let extension = || Some("Facility".to_owned());
    let id = InstanceId(262);
    let values = || vec![9, 1, b'W'];
    let origin = Some(ModelVersion { model: ModelId(4), version: Version(5) });
    vec![
        SchemaDefined {
            name: name(),
            kind: SchemaKind::Extension,
            revision: 2,
            base: Some("IFC4".into()),
            entities: 5,
            source: blob,
            descriptor: blob,
            uses: vec![name()],
        }
        .into(),
        SchemaDeleted { name: name() }.into(),
        ModelCreated { name: "house".into(), origin }.into(),
        ModelDeleted { model: ModelId(4) }.into(),
        SchemaBound { schema: "IFC4".into(), dictionary: Some(blob) }.into(),
        HeaderWritten {
            records: vec![HeaderRecord { entity: "FILE_NAME".into(), values: values() }],
        }
        .into(),
        ExtensionAttached { name: name(), revision: 2, descriptor: blob, keeps_data: true }.into(),
        ExtensionDetached { name: name() }.into(),
        InstancesImported { blobs: vec![blob], instances: 517, highest_id: id }.into(),
        InstanceCreated { extension: None, id, entity: "IFCWALL".into(), values: values() }.into(),
        InstanceDeleted { extension: extension(), id }.into(),
        AttributeWritten {
            extension: extension(),
            id,
            attribute: "Facility.Asset.AssetTag".into(),
            slot: Slot::Named("ASSET.ASSETTAG".into()),
            operation: Operation::Add,
            values: values(),
        }
        .into(),
        LinksOpened { model: "hvac".into(), generation: 1 }.into(),
        FileRead { file_name: "house.ifc".into(), warnings: vec![name()], instances: 517 }.into(),
        TypesBound {
            schema: name(),
            entity: "Typing".into(),
            link: Some(TypeLink::Relationship {
                occurrences: "Of".into(),
                definition: "By".into(),
            }),
            code: Some("Code".into()),
        }
        .into(),
        Tagged { model: ModelId(4), name: "tender".into(), version: Some(Version(5)) }.into(),
        VersionMerged {
            name: "option".into(),
            version: Version(5),
            includes: origin.into_iter().collect(),
            adopted: vec![IdRange { first: 6, last: 7, origin: ModelId(4), origin_first: 2 }],
            aliases: vec![IdAlias { id, origin: ModelId(4), origin_id: 3 }],
        }
        .into(),
        TokenIssued { name: name(), hash: [7; 32], is_admin: true }.into(),
        TokenRevoked { name: name() }.into(),
        RightSet { token: name(), scope: Scope::Extension(name()), level: Some(Level::Write) }
            .into(),
        EventsStored { blobs: vec![blob], extensions: vec![None, extension()] }.into(),
        RequirementSet {
            model: ModelId(4),
            schema: name(),
            is_required: true,
            as_properties: vec![name()],
        }
        .into(),
        ModelErased { model: ModelId(4), stubs: Hash([5; 32]) }.into(),
    ]
}

/// A change here means that stores written before it no longer open.
#[test]
fn the_bytes_of_every_kind_of_event_are_pinned() {
    let hashes = every_kind().into_iter().map(|event| {
        let (commit, row) =
            Commit::seal(Hash([1; 32]), Position(2), 3, draft(1, vec![event])).unwrap();
        assert_eq!(Commit::from_row(Position(2), &row).unwrap(), commit);
        commit.hash().to_string()[..8].to_owned()
    });
    let pinned = [
        "dc3575b9", "780abb86", "5b2ee96f", "83a5ee14", "1cd61c87", "e0207a7f", "bfbc04de",
        "2a5a75cc", "5cbc9764", "9f117123", "ffdd2c92", "8df518bb", "9c01f341", "8a181415",
        "9232cae3", "fc9300a4", "f5a52c64", "20089afb", "621b66db", "5ad808ef", "746508e8",
        "b20610e8", "3b394041",
    ];
    assert_eq!(hashes.collect::<Vec<_>>(), pinned);
}

#[test]
fn any_changed_bit_of_a_row_is_noticed() {
    let (_, row) = Commit::seal(Hash::default(), Position(1), 3, draft(1, every_kind())).unwrap();
    for at in 0..row.len() {
        let mut damaged = row.clone();
        damaged[at] ^= 4;
        let error = Commit::from_row(Position(1), &damaged).unwrap_err();
        assert!(matches!(error, LogError::DamagedCommit(Position(1))), "byte {at}");
    }
    assert!(Commit::from_row(Position(2), &row).is_err(), "a row in the wrong place");
}

#[test]
fn a_staged_blob_outlives_a_restart_only_if_a_commit_took_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    let noise: Vec<Hash> = (0..5000_u32).map(|it| Hash::of(&it.to_le_bytes())).collect();
    let taken = Blob::of(&noise).unwrap();
    let abandoned = Blob::of(&"lost".to_owned()).unwrap();
    let log = Log::open(&path, Access::Write).unwrap();
    log.stage(&taken).unwrap();
    log.stage(&abandoned).unwrap();
    let bound = SchemaBound { schema: "S".into(), dictionary: Some(taken.reference()) };
    let mut batch = Batch::after(&log);
    batch.push(draft(1, vec![bound.into()]), &[]).unwrap();
    batch.append_to(&log).unwrap();
    log.stage(&taken).unwrap();
    drop(log);

    let log = Log::open(&path, Access::Write).unwrap();
    let reader = log.read().unwrap();
    assert_eq!(reader.blob(taken.reference()).unwrap().value::<Vec<Hash>>().unwrap(), noise);
    assert!(reader.blob(abandoned.reference()).is_err());
}

/// Holds up its first batch until told, and reports the size of each.
struct Counting {
    log: Arc<Log>,
    decided: usize,
    sizes: Sender<usize>,
    resume: Receiver<()>,
}

impl Sequencer for Counting {
    type Job = u64;

    fn begin_batch(&mut self) -> Batch {
        Batch::after(&self.log)
    }

    fn decide(&mut self, version: u64, batch: &mut Batch) {
        batch.push(draft(version, Vec::new()), &[]).unwrap();
        self.decided += 1;
    }

    fn finish_batch(&mut self, mut batch: Batch) {
        batch.append_to(&self.log).unwrap();
        self.sizes.send(std::mem::take(&mut self.decided)).unwrap();
        let _ = self.resume.recv();
    }
}

#[test]
fn jobs_that_queue_up_share_a_sync_and_form_one_chain() {
    let folder = tempfile::tempdir().unwrap();
    let log = Arc::new(Log::open(&folder.path().join("log"), Access::Exclusive).unwrap());
    let (sizes, batches) = crossbeam_channel::unbounded();
    let (go, resume) = crossbeam_channel::unbounded();
    let queue =
        WriterQueue::start(log.clone(), Counting { log: log.clone(), decided: 0, sizes, resume })
            .unwrap();
    queue.submit(1).unwrap();
    assert_eq!(batches.recv(), Ok(1));
    (2..=50).for_each(|version| queue.submit(version).unwrap());
    drop((go, queue));
    let sizes: Vec<usize> = batches.iter().collect();
    assert!(sizes.iter().sum::<usize>() == 49 && sizes.len() < 49, "{sizes:?}");

    let reader = log.read().unwrap();
    let mut previous = Hash::default();
    for number in 1..=50 {
        let commit = reader.commit_for_request(&format!("request {number}")).unwrap().unwrap();
        assert_eq!((commit.position(), commit.previous()), (Position(number), previous));
        assert_eq!(reader.commit_of(commit.subject.unwrap()).unwrap(), commit);
        previous = commit.hash();
    }
    assert_eq!(reader.last_version(ModelId(1)).unwrap(), Some(Version(50)));
}

#[test]
fn damage_to_the_list_of_tables_is_contained_even_if_no_page_was_checked() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    let append = |versions: std::ops::Range<u64>| {
        let log =
            Log::writer(&|_| file::Medium::file(&path, true), None, Access::Exclusive, false)?;
        let mut batch = Batch::after(&log);
        for version in versions {
            batch.push(draft(version, Vec::new()), &[])?;
        }
        batch.append_to(&log)
    };
    append(1..40).unwrap();
    let sound = std::fs::read(&path).unwrap();
    // The page that lists the tables is read with a lock held, which a panic poisons.
    let lists_tables = |page: &[u8]| page.windows(15).any(|it| it == b"commitsrequests");
    let pages = sound.chunks(4096).enumerate().filter(|(_, page)| lists_tables(page));
    let mut refused = 0;
    for at in pages.flat_map(|(number, _)| (0..320).map(move |it| number * 4096 + it)) {
        let mut damaged = sound.clone();
        damaged[at] ^= 1 << (at % 8);
        std::fs::write(&path, damaged).unwrap();
        refused += usize::from(append(40..41).is_err());
    }
    assert!(refused > 50, "{refused}");
}

#[test]
fn versions_that_are_not_listed_yet_are_found_and_outlive_a_crash() {
    let folder = tempfile::tempdir().unwrap();
    let open = |access| Log::open(&folder.path().join("log"), access).unwrap();
    let unlisted = |log: &Log| log.read().unwrap().with(|it| Ok(it.unlisted()?.len())).unwrap();
    let append = |log: &Log, version| {
        let mut batch = Batch::after(log);
        batch.push(draft(version, Vec::new()), &[]).unwrap();
        batch.append_to(log).unwrap();
    };
    let at = |version| ModelVersion { model: ModelId(1), version: Version(version) };
    let log = open(Access::Exclusive);
    (1..=40).for_each(|version| append(&log, version));
    // This is how release 0.1.0 leaves the list when it is killed.
    let forget = |transaction: &mut tables::Writing| {
        Ok(transaction.table(tables::VERSIONS)?.retain(|(_, version), _| version <= 32)?)
    };
    log.database().write(forget).unwrap();
    drop(log);

    let log = open(Access::Write);
    assert_eq!(unlisted(&log), 8);
    assert_eq!(log.read().unwrap().last_version(ModelId(1)).unwrap(), Some(Version(40)));
    assert_eq!(log.read().unwrap().position_of(at(35)).unwrap(), Position(35));
    log.verify(Position(40), |_| ()).unwrap();
    append(&log, 41);
    assert_eq!(unlisted(&log), 0);
    log.verify(Position(41), |_| ()).unwrap();
}

#[test]
fn a_stub_that_no_erasure_vouches_for_is_damage() {
    let forged = |events: Vec<Event>, is_erased: bool| {
        let log = Log::in_memory().unwrap();
        let mut batch = Batch::after(&log);
        let first = batch.push(draft(1, Vec::new()), &[]).unwrap();
        let erasure =
            is_erased.then(|| ModelErased { model: ModelId(1), stubs: Hash::default() }.into());
        let mut last = Draft { events: erasure.into_iter().collect(), ..Draft::default() };
        batch.vouch_for_stubs(&mut last, &log).unwrap();
        batch.push(last, &[]).unwrap();
        let stub =
            first.stub_row(Draft { subject: first.subject, events, ..Draft::default() }).unwrap();
        let mut copy = Batch::after(&log);
        for row in [stub, batch.commits[1].row.clone()] {
            copy.push_row(row).unwrap();
        }
        copy.append_to(&log).unwrap();
        log.verify(Position(2), |_| ()).map(drop).map_err(|error| error.to_string())
    };
    let token = TokenIssued { name: "intruder".into(), hash: [7; 32], is_admin: true };
    assert_eq!(forged(Vec::new(), true), Ok(()));
    assert_eq!(forged(Vec::new(), false), Err("the log is damaged at commit 1".into()));
    assert_eq!(forged(vec![token.into()], true), Err("the log is damaged at commit 2".into()));
}
