//! Arrays, bags, lists and sets.

use std::cell::{Cell, OnceCell};

use annex_schemas::descriptor::AggregateKind;
use foldhash::HashMap;

use super::{Charge, Datum, MEMBER_BYTES};
use crate::error::Evaluated;

/// From the fingerprint of a member to the first position that has it.
#[derive(Debug, Default)]
pub(crate) struct MemberIndex {
    positions: HashMap<u64, usize>,
    charge: Charge,
}

impl MemberIndex {
    pub(crate) fn get(&self, fingerprint: u64) -> Option<usize> {
        self.positions.get(&fingerprint).copied()
    }

    pub(crate) fn insert(&mut self, fingerprint: u64, position: usize) {
        self.charge.add(MEMBER_BYTES);
        self.positions.entry(fingerprint).or_insert(position);
    }
}

#[derive(Debug)]
pub(crate) struct Aggregate {
    /// `None` for an initializer such as `[1, 2]`, which takes its kind from where it goes.
    pub(crate) kind: Option<AggregateKind>,
    /// The declared bounds, where they are known.
    pub(crate) bounds: (Option<i64>, Option<i64>),
    /// Whether the members are declared to be aggregates, which an empty one cannot show.
    pub(crate) holds_aggregates: bool,
    /// How often it was searched without an index.
    pub(crate) searches: Cell<u8>,
    /// Whoever pushes a member keeps this up to date, or takes it away.
    pub(crate) index: OnceCell<Box<MemberIndex>>,
    pub(super) depth: u8,
    may_have_gaps: bool,
    members: Vec<Datum>,
    charge: Charge,
}

impl Aggregate {
    pub(crate) fn new(kind: Option<AggregateKind>, members: Vec<Datum>) -> Evaluated<Self> {
        let depth = members
            .iter()
            .try_fold(1, |depth, it| it.depth_of_holder().map(|byte| byte.max(depth)))?;
        Ok(Self { depth, ..Self::of_flat(kind, members) })
    }

    /// An aggregate whose members hold no further values.
    pub(crate) fn of_flat(kind: Option<AggregateKind>, members: Vec<Datum>) -> Self {
        Self {
            kind,
            bounds: (None, None),
            holds_aggregates: false,
            searches: Cell::new(0),
            index: OnceCell::new(),
            depth: 1,
            may_have_gaps: !members.iter().all(Datum::exists),
            charge: Charge::new(size_of::<Self>() + MEMBER_BYTES * members.capacity()),
            members,
        }
    }

    /// An aggregate of the same type as this one, with other members.
    pub(crate) fn with_members(&self, members: Vec<Datum>) -> Self {
        let Self { kind, bounds, holds_aggregates, depth, .. } = *self;
        Self { bounds, holds_aggregates, depth, ..Self::of_flat(kind, members) }
    }

    pub(crate) fn members(&self) -> &[Datum] {
        &self.members
    }

    pub(crate) fn len(&self) -> usize {
        self.members.len()
    }

    pub(crate) fn is(&self, kind: AggregateKind) -> bool {
        self.kind == Some(kind)
    }

    pub(crate) fn is_ordered(&self) -> bool {
        !self.is(AggregateKind::Set) && !self.is(AggregateKind::Bag)
    }

    /// Whether its members are single values and none is `?`, so that no comparison is UNKNOWN.
    pub(crate) fn is_plain(&self) -> bool {
        self.depth == 1 && !self.may_have_gaps
    }

    /// The index of the first member.
    pub(crate) fn first_index(&self) -> i64 {
        self.bounds.0.filter(|_| self.is(AggregateKind::Array)).unwrap_or(1)
    }

    /// Where the member with this index is or would be, counting from zero.
    pub(crate) fn position(&self, index: i64) -> Option<usize> {
        index.checked_sub(self.first_index())?.try_into().ok()
    }

    /// How many levels of aggregate this is, judging by its first members.
    pub(crate) fn rank(&self) -> usize {
        match self.members.first() {
            Some(Datum::Aggregate(first, _)) => 1 + first.rank(),
            _ => 1 + usize::from(self.holds_aggregates),
        }
    }

    fn admit(&mut self, member: &Datum) -> Evaluated<()> {
        self.depth = self.depth.max(member.depth_of_holder()?);
        self.may_have_gaps |= !member.exists();
        Ok(())
    }

    pub(crate) fn push(&mut self, member: Datum) -> Evaluated<()> {
        self.admit(&member)?;
        self.charge.add(MEMBER_BYTES);
        self.members.push(member);
        Ok(())
    }

    pub(crate) fn insert(&mut self, position: usize, member: Datum) -> Evaluated<()> {
        self.index.take();
        self.push(member)?;
        self.members[position..].rotate_right(1);
        Ok(())
    }

    pub(crate) fn remove(&mut self, position: usize) {
        self.index.take();
        self.charge.release(MEMBER_BYTES);
        self.members.remove(position);
        self.members.shrink_to(2 * self.members.len());
    }

    /// Changes a member, and gives its value before.
    pub(crate) fn replace(&mut self, position: usize, member: Datum) -> Evaluated<Datum> {
        self.index.take();
        self.admit(&member)?;
        Ok(std::mem::replace(&mut self.members[position], member))
    }
}

impl Clone for Aggregate {
    fn clone(&self) -> Self {
        self.with_members(self.members.clone())
    }
}
