//! Membership, union, difference and intersection. Long aggregates are searched by fingerprint.

use std::rc::Rc;

use annex_schemas::Logical;
use annex_schemas::descriptor::AggregateKind;
use foldhash::HashMap;

use super::Machine;
use crate::datum::{Aggregate, Datum, Equality, MemberIndex};
use crate::error::Evaluated;

/// An aggregate gets an index once it has this many members and was searched this often.
const INDEXED_MEMBERS: usize = 24;
const INDEXED_SEARCHES: u8 = 8;

impl Machine<'_> {
    /// A number that equal values share, whatever the order of their members.
    pub(crate) fn fingerprint(&mut self, value: &Datum, equality: Equality) -> Evaluated<u64> {
        self.spend(value.weight())?;
        let mut sum = value.fingerprint(equality);
        for member in value.members() {
            sum = sum.wrapping_add(self.deeper(|machine| machine.fingerprint(member, equality))?);
        }
        if equality == Equality::Value
            && let Some(shape) = self.shape_of(value)?
        {
            for (at, _) in shape.own_fields() {
                let attribute = self.field(value, at)?;
                self.spend(attribute.weight())?;
                sum = sum.wrapping_add(attribute.fingerprint(equality));
            }
        }
        Ok(sum)
    }

    /// IN and `VALUE_IN`.
    pub(super) fn is_in(
        &mut self,
        value: &Datum,
        aggregate: &Datum,
        equality: Equality,
    ) -> Evaluated<Logical> {
        let (true, Some(aggregate)) = (value.exists(), aggregate.aggregate()?) else {
            return Ok(Logical::Unknown);
        };
        if equality == Equality::Instance && aggregate.is_plain() {
            return Ok(self.contains(aggregate, value)?.into());
        }
        self.search(aggregate.members(), value, equality)
    }

    pub(super) fn search(
        &mut self,
        members: &[Datum],
        value: &Datum,
        equality: Equality,
    ) -> Evaluated<Logical> {
        self.spend(members.len() / 4)?;
        let mut outcome = Logical::False;
        for member in members {
            outcome = outcome.max(self.equal(member, value, equality)?);
            if outcome == Logical::True {
                break;
            }
        }
        Ok(outcome)
    }

    fn contains(&mut self, aggregate: &Aggregate, value: &Datum) -> Evaluated<bool> {
        let mut members = aggregate.members();
        if let Some(index) = self.index_of(aggregate)? {
            let Some(first) = index.get(self.fingerprint(value, Equality::Instance)?) else {
                return Ok(false);
            };
            if self.equal(&members[first], value, Equality::Instance)? == Logical::True {
                return Ok(true);
            }
            members = &members[first..];
        }
        Ok(self.search(members, value, Equality::Instance)? == Logical::True)
    }

    fn index_of<'v>(&mut self, aggregate: &'v Aggregate) -> Evaluated<Option<&'v MemberIndex>> {
        if aggregate.len() >= INDEXED_MEMBERS && aggregate.index.get().is_none() {
            let searches = (aggregate.searches.get() + 1) % INDEXED_SEARCHES;
            aggregate.searches.set(searches);
            if searches == 0 {
                let mut index = MemberIndex::default();
                for (position, member) in aggregate.members().iter().enumerate() {
                    index.insert(self.fingerprint(member, Equality::Instance)?, position);
                }
                aggregate.index.get_or_init(|| Box::new(index));
            }
        }
        Ok(aggregate.index.get().map(|index| &**index))
    }

    /// Puts a member at the end, unless the aggregate is a set that has it.
    pub(super) fn add_member(&mut self, aggregate: &mut Aggregate, member: Datum) -> Evaluated<()> {
        if aggregate.is(AggregateKind::Set) && self.contains(aggregate, &member)? {
            return Ok(());
        }
        let position = aggregate.len();
        if let Some(index) = aggregate.index.get_mut() {
            index.insert(self.fingerprint(&member, Equality::Instance)?, position);
        }
        aggregate.push(member)
    }

    /// Which of `members` find an equal among `partners`, each of which serves only once.
    pub(super) fn pair_off(
        &mut self,
        members: &[Datum],
        partners: &[Datum],
        equality: Equality,
    ) -> Evaluated<Vec<bool>> {
        self.afford_members(4 * partners.len())?;
        let mut unpaired: HashMap<u64, Vec<&Datum>> = HashMap::default();
        for partner in partners {
            unpaired.entry(self.fingerprint(partner, equality)?).or_default().push(partner);
        }
        let mut paired = vec![false; members.len()];
        // Values of one type pair first: a set of a select may hold equal numbers of several.
        for must_be_alike in [true, false] {
            for (member, is_paired) in members.iter().zip(&mut paired).filter(|it| !*it.1) {
                let Some(candidates) = unpaired.get_mut(&self.fingerprint(member, equality)?)
                else {
                    continue;
                };
                for at in 0..candidates.len() {
                    self.spend(1)?;
                    let may_pair = !must_be_alike || member.tag() == candidates[at].tag();
                    if may_pair && self.equal(member, candidates[at], equality)? == Logical::True {
                        candidates.swap_remove(at);
                        *is_paired = true;
                        break;
                    }
                }
            }
        }
        Ok(paired)
    }

    /// `VALUE_UNIQUE`.
    pub(super) fn is_unique(&mut self, aggregate: &Aggregate) -> Evaluated<Logical> {
        self.afford_members(4 * aggregate.len())?;
        let mut seen: HashMap<u64, Vec<Datum>> = HashMap::default();
        let mut outcome = Logical::True;
        for member in aggregate.members() {
            let alike = seen.entry(self.fingerprint(member, Equality::Value)?).or_default();
            match self.search(alike, member, Equality::Value)? {
                Logical::True => return Ok(Logical::False),
                Logical::False if member.exists() => alike.push(member.clone()),
                _ => outcome = Logical::Unknown,
            }
        }
        Ok(outcome)
    }

    pub(super) fn union(&mut self, mut left: Rc<Aggregate>, right: &Datum) -> Evaluated<Datum> {
        if let Datum::Aggregate(right, _) = right
            && left.rank() < right.rank()
            && left.len() > 0
        {
            return self.prepend(Datum::Aggregate(left, None), right.clone());
        }
        let members = operands(&left, right);
        self.afford_members(members.len())?;
        if let (None, Datum::Aggregate(right, _)) = (left.kind, right)
            && !right.is_ordered()
        {
            let mut both = Aggregate::of_flat(right.kind, Vec::new());
            for member in left.members() {
                self.add_member(&mut both, member.clone())?;
            }
            left = Rc::new(both);
        }
        let result = self.own(&mut left)?;
        for member in members {
            self.add_member(result, member.clone())?;
        }
        Ok(Datum::Aggregate(left, None))
    }

    /// `member + aggregate`.
    pub(super) fn prepend(
        &mut self,
        member: Datum,
        mut aggregate: Rc<Aggregate>,
    ) -> Evaluated<Datum> {
        let result = self.own(&mut aggregate)?;
        if result.is_ordered() {
            self.spend(result.len() / 16)?;
            result.insert(0, member)?;
        } else {
            self.add_member(result, member)?;
        }
        Ok(Datum::Aggregate(aggregate, None))
    }

    pub(super) fn difference(&mut self, left: &Aggregate, right: &Datum) -> Evaluated<Datum> {
        let paired = self.pair_off(left.members(), operands(left, right), Equality::Instance)?;
        Ok(left.with_members(chosen(left, &paired, false)).into())
    }

    pub(super) fn intersection(&mut self, left: &Aggregate, right: &Aggregate) -> Evaluated<Datum> {
        if !left.is(AggregateKind::Set) && !right.is(AggregateKind::Set) {
            let paired = self.pair_off(left.members(), right.members(), Equality::Instance)?;
            return Ok(
                Aggregate::new(Some(AggregateKind::Bag), chosen(left, &paired, true))?.into()
            );
        }
        let (short, long) = if left.len() <= right.len() { (left, right) } else { (right, left) };
        self.spend(short.len())?;
        let mut result = Aggregate::of_flat(Some(AggregateKind::Set), Vec::new());
        for member in short.members() {
            if self.contains(long, member)? {
                self.add_member(&mut result, member.clone())?;
            }
        }
        Ok(result.into())
    }
}

/// What `right` adds to `left` or takes from it: its members, or itself if it is fit to be one.
fn operands<'v>(left: &Aggregate, right: &'v Datum) -> &'v [Datum] {
    match right {
        Datum::Aggregate(it, _) if it.rank() >= left.rank() || it.len() == 0 => it.members(),
        member => std::slice::from_ref(member),
    }
}

fn chosen(aggregate: &Aggregate, marks: &[bool], wanted: bool) -> Vec<Datum> {
    let marked = aggregate.members().iter().zip(marks);
    marked.filter(|(_, mark)| **mark == wanted).map(|(member, _)| member.clone()).collect()
}
