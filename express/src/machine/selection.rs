//! FROM clauses: joins over extents, their order, and what maps make of their matches.

use std::cmp::Ordering;

use annex_schemas::{InstanceId, Logical};
use foldhash::HashMap;

use super::Machine;
use crate::code::{Expr, Join, JoinSide, Range, Selection};
use crate::datum::{Aggregate, Charge, Datum, Equality, MEMBER_BYTES};
use crate::error::{Evaluated, fail};

/// The combinations of instances that a FROM clause selects.
pub(crate) struct Matches {
    /// One for each variable, row after row.
    ids: Vec<InstanceId>,
    width: usize,
    charge: Charge,
}

impl Matches {
    pub(crate) fn rows(&self) -> impl Iterator<Item = &[InstanceId]> {
        self.ids.chunks(self.width)
    }

    fn new(width: usize) -> Self {
        Self { ids: Vec::new(), width, charge: Charge::default() }
    }
}

/// The instances that one variable may be.
#[derive(Default)]
struct Candidates {
    ids: Vec<InstanceId>,
    /// If the range has a join, by the fingerprints of its own side.
    index: HashMap<u64, Vec<InstanceId>>,
    charge: Charge,
}

impl Machine<'_> {
    pub(crate) fn select(&mut self, selection: &Selection) -> Evaluated<Matches> {
        let mut matches = Matches::new(1);
        for (known, range) in selection.ranges.iter().enumerate() {
            let candidates = self.candidates(range)?;
            matches = if known == 0 {
                Matches { ids: candidates.ids, width: 1, charge: candidates.charge }
            } else {
                self.join(selection, &matches, range, &candidates)?
            };
        }
        if !selection.order.is_empty() {
            matches.ids = self.sorted(selection, &matches)?;
        }
        Ok(matches)
    }

    /// Gives the first variables of a FROM clause the instances of `row`.
    pub(super) fn bind(&mut self, selection: &Selection, row: &[InstanceId]) {
        for (range, id) in selection.ranges.iter().zip(row) {
            self.stack[self.base + range.slot] = Datum::Instance(*id);
        }
    }

    fn admits(&mut self, range: &Range, id: InstanceId, conditions: &[Expr]) -> Evaluated<bool> {
        self.spend(1)?;
        self.stack[self.base + range.slot] = Datum::Instance(id);
        Ok(self.junction(Logical::False, conditions)? == Logical::True)
    }

    fn candidates(&mut self, range: &Range) -> Evaluated<Candidates> {
        let mut candidates = Candidates::default();
        for member in self.extent(range.entity, range.subtypes)?.members() {
            let &Datum::Instance(id) = member else { continue };
            if !self.admits(range, id, &range.filters)? {
                continue;
            }
            candidates.ids.push(id);
            candidates.charge.add(MEMBER_BYTES);
            let Some(join) = &range.join else { continue };
            for key in self.join_keys(join, &join.own)? {
                candidates.charge.add(2 * MEMBER_BYTES);
                candidates.index.entry(key).or_default().push(id);
            }
        }
        Ok(candidates)
    }

    fn join_keys(&mut self, join: &Join, side: &JoinSide) -> Evaluated<Vec<u64>> {
        let value = self.evaluate(&side.value)?;
        let values = if side.is_container {
            value.aggregate()?.map(Aggregate::members).unwrap_or_default()
        } else {
            std::slice::from_ref(&value)
        };
        let equality = if join.by_value { Equality::Value } else { Equality::Instance };
        values
            .iter()
            .filter(|datum| datum.exists())
            .map(|datum| self.fingerprint(datum, equality))
            .collect()
    }

    fn join(
        &mut self,
        selection: &Selection,
        earlier: &Matches,
        range: &Range,
        candidates: &Candidates,
    ) -> Evaluated<Matches> {
        let mut matches = Matches::new(earlier.width + 1);
        let mut found = Vec::new();
        for row in earlier.rows() {
            self.spend(row.len())?;
            self.bind(selection, row);
            if let Some(join) = &range.join {
                let mut keys = self.join_keys(join, &join.earlier)?;
                keys.sort_unstable();
                keys.dedup();
                found.clear();
                found.extend(keys.iter().filter_map(|it| candidates.index.get(it)).flatten());
                found.sort_unstable();
                found.dedup();
            }
            for &id in if range.join.is_some() { &found } else { &candidates.ids } {
                if self.admits(range, id, &range.conditions)? {
                    matches.ids.extend(row.iter().chain([&id]));
                    matches.charge.add(2 * size_of::<InstanceId>() * matches.width);
                }
            }
        }
        Ok(matches)
    }

    fn sorted(&mut self, selection: &Selection, matches: &Matches) -> Evaluated<Vec<InstanceId>> {
        let mut rows = Vec::new();
        let mut charge = Charge::default();
        for row in matches.rows() {
            self.bind(selection, row);
            let mut keys = Vec::new();
            for (key, _) in &selection.order {
                let key = self.evaluate(key)?;
                if let Datum::Aggregate(..) | Datum::Constructed(_) = key {
                    fail!("ORDER_BY cannot sort by {key}");
                }
                self.spend(16 * key.weight())?;
                keys.push(key);
            }
            charge.add(MEMBER_BYTES * (4 + keys.len()));
            rows.push((keys, row));
        }
        rows.sort_by(|(a, _), (b, _)| {
            let pairs = a.iter().zip(b).zip(&selection.order);
            let mut orders = pairs.map(|((a, b), (_, descends))| sort_order(a, b, *descends));
            orders.find(|it| it.is_ne()).unwrap_or(Ordering::Equal)
        });
        Ok(rows.into_iter().flat_map(|(_, row)| row).copied().collect())
    }

    /// What the map with this number makes from some instances, or from each member of one aggregate.
    pub(super) fn made_from(&mut self, map: usize, sources: &[Expr]) -> Evaluated<Datum> {
        let sources = self.evaluate_all(sources)?;
        self.afford_members(sources.iter().map(|datum| datum.members().len()).sum())?;
        let Some(made) = self.made.get(map) else {
            fail!("WHEN and ORDER_BY can call only the maps that stand before their own");
        };
        let find = |sources: &[Datum]| {
            let id = |it: &Datum| if let Datum::Instance(id) = it { Some(*id) } else { None };
            made.get(&sources.iter().map(id).collect::<Option<Vec<_>>>()?).copied().map(Datum::Made)
        };
        Ok(match &sources[..] {
            [Datum::Aggregate(all, _)] => {
                all.with_members(all.members().chunks(1).filter_map(find).collect()).into()
            }
            sources => find(sources).unwrap_or_default(),
        })
    }
}

/// An order of all simple values, with `?` last in either direction.
fn sort_order(left: &Datum, right: &Datum, descends: bool) -> Ordering {
    /// The sort of value, then what orders those of that sort.
    fn key(value: &Datum) -> (u8, &str, i128) {
        match value {
            Datum::Text(it, _)
                if it.is_time
                    && let Some(moment) = it.moment() =>
            {
                (4, "", moment.as_nanosecond())
            }
            Datum::Opaque(..) if let Some(link) = value.link() => {
                (5, &link.model, link.id.0.into())
            }
            Datum::Text(it, _) | Datum::Binary(it, _) | Datum::Item(it, _) => (1, &it.text, 0),
            Datum::Logical(it, _) => (2, "", *it as i128),
            Datum::Instance(id) | Datum::Made(id) => (3, "", id.0.into()),
            _ => (0, "", 0),
        }
    }
    let number = |it: &Datum| it.number().unwrap_or_default() + 0.0;
    let order = key(left).cmp(&key(right)).then_with(|| number(left).total_cmp(&number(right)));
    right.exists().cmp(&left.exists()).then(if descends { order.reverse() } else { order })
}
