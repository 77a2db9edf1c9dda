//! What the clients saw, and the plain model that it is held against: a name for each wall.

use std::collections::BTreeMap;
use std::time::Instant;

use parking_lot::Mutex;
use porcupine_rs::{Model, Operation};

#[derive(Clone, Debug)]
pub(crate) enum Call {
    Write { wall: u64, name: String, version: u64 },
    Read { wall: u64, name: String },
}

#[derive(Clone)]
struct Walls;

impl Model for Walls {
    type State = BTreeMap<u64, String>;
    type Op = Call;
    type Metadata = ();

    fn init() -> Self::State {
        BTreeMap::new()
    }

    fn step(names: &Self::State, call: &Call) -> (bool, Self::State) {
        let mut names = names.clone();
        match call {
            Call::Write { wall, name, .. } => {
                names.insert(*wall, name.clone());
                (true, names)
            }
            Call::Read { wall, name } => {
                (names.get(wall).map_or("", String::as_str) == name, names)
            }
        }
    }
}

pub(crate) struct History {
    started: Instant,
    calls: Mutex<Vec<Operation<Walls>>>,
}

impl History {
    pub(crate) fn new() -> Self {
        Self { started: Instant::now(), calls: Mutex::default() }
    }

    /// Records a call that has just been answered.
    pub(crate) fn record(&self, began: Instant, call: Call) {
        let [call_time, return_time] = [began, Instant::now()]
            .map(|time| (time - self.started).as_nanos().try_into().unwrap());
        self.calls.lock().push(Operation {
            client_id: None,
            call_time,
            return_time,
            op: call,
            metadata: None,
        });
    }

    pub(crate) fn len(&self) -> usize {
        self.calls.lock().len()
    }

    /// The versions that the writes were told, in order.
    pub(crate) fn writes(&self) -> Vec<u64> {
        let version = |call: &Operation<Walls>| {
            if let Call::Write { version, .. } = call.op { Some(version) } else { None }
        };
        let mut versions: Vec<_> = self.calls.lock().iter().filter_map(version).collect();
        versions.sort_unstable();
        versions
    }

    pub(crate) fn is_linearizable(&self) -> bool {
        porcupine_rs::check_operations(&self.calls.lock())
    }
}
