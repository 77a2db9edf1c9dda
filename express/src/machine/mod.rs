//! The evaluator. A machine runs on one thread, and keeps to the limits whatever the code does.

mod aggregates;
mod arithmetic;
mod assign;
mod builtin;
mod call;
mod coerce;
mod compare;
mod construct;
mod export;
mod expression;
mod format;
mod instance;
mod like;
mod link;
mod selection;
mod statement;
mod types;
mod usage;

use std::ops::Range;
use std::rc::Rc;

use annex_schemas::InstanceId;
use annex_snapshot::View;
pub(crate) use builtin::Builtin;
pub(crate) use export::{Destination, SameModel};
use foldhash::HashMap;
pub(crate) use instance::LoadedInstance;
pub use link::OtherModels;

use crate::catalog::{Kind, Usage};
use crate::census::Census;
use crate::code::Code;
use crate::datum::{Charge, Datum, MEMBER_BYTES, live_bytes};
use crate::error::{Evaluated, Fault};
use crate::limits::{
    GLOBAL_STEPS_PER_INSTANCE, LOCAL_STEPS_PER_INSTANCE, MAX_CACHE_BYTES, MAX_DEPTH,
    MAX_MEMORY_BYTES, MAX_STEPS,
};
use crate::shape::{Shape, Shapes};
use crate::{Cancel, RunError};

/// How many steps lie between two looks at the cancellation flag and the limits.
const STEPS_PER_CHECK: u64 = 1_024;

/// How many levels lie between two looks at the stack, and the room that those need at most.
const LEVELS_PER_CHECK: usize = 16;
const STACK_RESERVE_BYTES: usize = 256 << 10;
const STACK_SEGMENT_BYTES: usize = 2 << 20;

/// How many small instances stay decoded from one evaluation to the next.
const SMALL_INSTANCES: usize = 512;

/// Runs `work` on a further piece of stack if this one is nearly used up.
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(STACK_RESERVE_BYTES, STACK_SEGMENT_BYTES, work)
}

/// How much of the model an evaluation is about, which decides how many steps it may take.
#[derive(Clone, Copy)]
pub(crate) enum Task {
    Instance,
    Model,
}

/// What was worked out before. It can be dropped at any time.
#[derive(Default)]
struct Memo {
    instances: HashMap<InstanceId, Rc<LoadedInstance>>,
    /// How many of those are known to be large.
    large_instances: usize,
    extents: HashMap<(Kind, bool), Datum>,
    usages: HashMap<(InstanceId, Option<Usage>), Datum>,
    /// The results of functions, by their arguments.
    calls: HashMap<call::Memo, Datum>,
    type_names: HashMap<(Option<Kind>, &'static [&'static str]), Datum>,
    /// For the entries themselves, as their values count on their own.
    charge: Charge,
}

/// The instances that one map makes, by those that it makes them from.
pub(crate) type Made = HashMap<Vec<InstanceId>, InstanceId>;

pub(crate) struct Machine<'a> {
    pub(crate) code: &'a Code,
    pub(crate) shapes: Shapes<'a>,
    /// For each map whose FROM clause has been evaluated.
    pub(crate) made: Vec<Made>,
    view: &'a View,
    others: Option<&'a dyn OtherModels>,
    census: Option<&'a Census<'a>>,
    /// The shapes for the census's entities.
    census_shapes: Vec<Option<Rc<Shape>>>,
    cancel: &'a Cancel,
    constants: HashMap<usize, Datum>,
    cache: Memo,
    /// For the results that have left the evaluator.
    pub(crate) exported: Charge,
    /// The variables of all frames. Those of the current one start at `base`.
    stack: Vec<Datum>,
    base: usize,
    /// Each running routine, with the base of its frame.
    calls: Vec<(usize, usize)>,
    /// The pairs of instances whose values are being compared.
    comparing: foldhash::HashSet<(InstanceId, InstanceId)>,
    depth: usize,
    steps: u64,
    next_check: u64,
    /// The steps of the current evaluation.
    allowed: Range<u64>,
    /// The memory in use when the cache was last empty.
    uncached_bytes: usize,
}

impl<'a> Machine<'a> {
    pub(crate) fn new(code: &'a Code, view: &'a View, cancel: &'a Cancel) -> Self {
        let mut machine = Self {
            code,
            shapes: Shapes::new(code),
            made: Vec::new(),
            view,
            others: None,
            census: None,
            census_shapes: Vec::new(),
            cancel,
            constants: HashMap::default(),
            cache: Memo::default(),
            exported: Charge::default(),
            stack: Vec::new(),
            base: 0,
            calls: Vec::new(),
            comparing: foldhash::HashSet::default(),
            depth: 0,
            steps: 0,
            next_check: 0,
            allowed: 0..0,
            uncached_bytes: live_bytes(),
        };
        machine.begin(Task::Model);
        machine
    }

    /// Reads instances and references through `census`, which hides all extension data.
    pub(crate) fn with_census(self, census: &'a Census<'a>) -> Self {
        Self { census: Some(census), census_shapes: vec![None; census.entities.len()], ..self }
    }

    /// The steps that one evaluation may take.
    pub(crate) fn allowance(&self, task: Task) -> u64 {
        let further = match task {
            Task::Instance => LOCAL_STEPS_PER_INSTANCE,
            Task::Model => GLOBAL_STEPS_PER_INSTANCE,
        };
        MAX_STEPS.saturating_add(further.saturating_mul(self.view.instances()))
    }

    /// The steps of all evaluations so far.
    pub(crate) fn steps(&self) -> u64 {
        self.steps
    }

    /// Starts an evaluation, with a full allowance.
    pub(crate) fn begin(&mut self, task: Task) {
        self.allowed = self.steps..self.steps.saturating_add(self.allowance(task));
    }

    /// Drops the cache if it has grown large. Within an evaluation it may use all the memory.
    pub(crate) fn trim_cache(&mut self) {
        if live_bytes() > self.uncached_bytes + MAX_CACHE_BYTES {
            self.forget();
        } else if self.cache.instances.len() > self.cache.large_instances + SMALL_INSTANCES {
            // Decoding a small one again costs less than letting them outgrow the processor's cache.
            self.cache.instances.retain(|_, it| it.is_large);
            self.cache.large_instances = self.cache.instances.len();
        }
    }

    fn forget(&mut self) {
        self.cache = Memo::default();
        self.uncached_bytes = live_bytes();
    }

    #[inline]
    pub(crate) fn spend(&mut self, steps: usize) -> Evaluated<()> {
        self.steps = self.steps.saturating_add(steps as u64);
        if self.steps < self.next_check { Ok(()) } else { self.check() }
    }

    #[cold]
    fn check(&mut self) -> Evaluated<()> {
        if self.cancel.is_cancelled() {
            return Err(RunError::Cancelled.into());
        }
        if self.steps > self.allowed.end {
            let limit = self.allowed.end - self.allowed.start;
            return Err(Fault::limit(format!(
                "this takes more than {limit} steps, the limit for this model"
            )));
        }
        self.next_check = self.steps + STEPS_PER_CHECK;
        self.find_room(0)
    }

    /// Pays for memory that is about to be filled.
    #[inline]
    pub(crate) fn afford(&mut self, bytes: usize) -> Evaluated<()> {
        if bytes > 1 << 16 {
            self.find_room(bytes)?;
        }
        self.spend(bytes / (2 * MEMBER_BYTES))
    }

    fn afford_members(&mut self, count: usize) -> Evaluated<()> {
        self.afford(count.saturating_mul(MEMBER_BYTES))
    }

    fn find_room(&mut self, bytes: usize) -> Evaluated<()> {
        let wanted = bytes.saturating_add(self.stack.len() * MEMBER_BYTES);
        let fits = || live_bytes().saturating_add(wanted) <= MAX_MEMORY_BYTES;
        if !fits() {
            self.forget();
        }
        if fits() {
            return Ok(());
        }
        Err(Fault::limit(format!("this needs more than {} MiB of memory", MAX_MEMORY_BYTES >> 20)))
    }

    /// Runs `work` one level deeper. Every cycle of calls in the evaluator passes through here.
    #[inline]
    pub(crate) fn deeper<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Evaluated<T>,
    ) -> Evaluated<T> {
        self.spend(1)?;
        self.depth += 1;
        let outcome = if self.depth.is_multiple_of(LEVELS_PER_CHECK) {
            self.much_deeper(work)
        } else {
            work(self)
        };
        self.depth -= 1;
        outcome
    }

    #[inline(never)]
    fn much_deeper<T>(&mut self, work: impl FnOnce(&mut Self) -> Evaluated<T>) -> Evaluated<T> {
        if self.depth >= MAX_DEPTH {
            let cause = "a function may call itself without end, or instances refer in a circle";
            return Err(Fault::limit(format!(
                "this goes more than {MAX_DEPTH} levels deep; {cause}"
            )));
        }
        with_stack(|| work(self))
    }
}
