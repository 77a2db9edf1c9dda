//! The ids that the instances of a file get in the model, and what the file changes under them.

use std::collections::hash_map::Entry;

use annex_schemas::packed::{self, Malformed, Token, Tokens};
use annex_schemas::{InstanceId, Record};
use annex_snapshot::{SnapshotError, View};
use annex_step::Header;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::graph::{Graph, NONE};
use super::pairing::{NEW, OLD};
use super::records::FileValues;
use crate::Result;
use crate::error::error;

/// A model and a file, with their instances paired.
pub(super) struct Matched<'a> {
    pub(super) view: &'a View,
    pub(super) old: &'a Graph<'a>,
    pub(super) new: &'a Graph<'a>,
    pub(super) mates: [Vec<u32>; 2],
    pub(super) values: FileValues<'a>,
}

impl Matched<'_> {
    /// The file's nodes that are wanted, in order of their ids there.
    fn by_id(&self, is_wanted: impl Fn(u32) -> bool) -> Vec<u32> {
        let mut nodes: Vec<_> = self.new.all().filter(|node| is_wanted(*node)).collect();
        nodes.sort_unstable_by_key(|node| self.new.ids.rank(*node));
        nodes
    }

    fn mate(&self, node: u32) -> Option<InstanceId> {
        let mate = self.mates[NEW][node as usize];
        (mate != NONE).then(|| self.old.ids.id(mate))
    }

    /// The file's nodes that the model lacks.
    pub(super) fn newcomers(&self) -> Vec<u32> {
        self.by_id(|node| self.mates[NEW][node as usize] == NONE)
    }

    /// The model's instances that the file lacks.
    pub(super) fn leavers(&self) -> impl Iterator<Item = InstanceId> {
        self.old
            .all()
            .filter(|node| self.mates[OLD][*node as usize] == NONE)
            .map(|node| self.old.ids.id(node))
    }

    /// The file's nodes whose values may differ from their mates'. It trusts no hash.
    fn doubtful(&self) -> Result<Vec<u32>> {
        let in_piece = |piece: usize| {
            let mut doubtful = Vec::new();
            let mut next = self.old.ids.first_of(piece);
            self.old.records.visit(piece, |_, entity, values| {
                let node = next;
                next += 1;
                let mate = self.mates[OLD][node as usize];
                if mate != NONE
                    && !(entity == self.new.entity(mate) && self.are_same(node, values, mate)?)
                {
                    doubtful.push(mate);
                }
                Ok(())
            })?;
            Ok(doubtful)
        };
        let pieces = (0..self.old.records.pieces()).into_par_iter().map(in_piece);
        Ok(pieces.collect::<Result<Vec<_>>>()?.concat())
    }

    fn are_same(&self, old: u32, old_values: &[u8], new: u32) -> Result<bool, SnapshotError> {
        let new_values = self.values.of(new)?;
        let old_edges = self.old.edges(old);
        if old_edges.is_empty() {
            return Ok(old_values == new_values);
        }
        let are_mates = |(old, new): (&u32, &u32)| {
            *new != NONE && self.mates[OLD].get(*old as usize) == Some(new)
        };
        Ok(old_edges.iter().zip(self.new.edges(new)).all(are_mates)
            && packed::differ_only_in_references(old_values, new_values)?)
    }

    /// The ids that a node of the file refers to and the file lacks, in order.
    fn missing_in_file(&self, node: u32) -> Result<Vec<InstanceId>> {
        let values = packed::unpack(self.new.ids.id(node), self.values.of(node)?)?;
        let targets = values.iter().flat_map(annex_schemas::Value::referenced_ids);
        Ok(targets.filter(|id| !self.new.ids.holds(*id)).collect())
    }

    /// The same for its mate in the model.
    fn missing_in_model(&self, node: u32) -> Result<Vec<InstanceId>> {
        let stored = self.mate(node).map(|id| self.view.record(None, id)).transpose()?.flatten();
        let mut targets =
            stored.map(|stored| stored.to_record()).transpose()?.map_or_else(Vec::new, |record| {
                record.values.iter().flat_map(annex_schemas::Value::referenced_ids).collect()
            });
        targets.retain(|id| !self.old.ids.holds(*id));
        Ok(targets)
    }
}

pub(super) struct FileIds<'a> {
    matched: &'a Matched<'a>,
    /// By node, for those that have no mate.
    newcomers: HashMap<u32, InstanceId>,
    /// By the file's id, for what it refers to but does not hold.
    dangling: HashMap<InstanceId, InstanceId>,
    /// The highest of all these, or of the model's.
    last: InstanceId,
}

impl<'a> FileIds<'a> {
    /// `returning` are the newcomers that get back an id which they once had.
    pub(super) fn new(
        matched: &'a Matched<'a>,
        returning: HashMap<u32, InstanceId>,
    ) -> Result<Self> {
        let view = matched.view;
        let mut last = view.highest_id();
        let mut newcomers = returning;
        for node in matched.newcomers() {
            if let Entry::Vacant(entry) = newcomers.entry(node) {
                entry.insert(next_id(&mut last)?);
            }
        }

        // A reference that dangled before keeps its number, so that it is no change.
        let mut dangling = HashMap::default();
        for node in matched.by_id(|node| matched.new.edges(node).contains(&NONE)) {
            let before = matched.missing_in_model(node)?;
            for (place, id) in matched.missing_in_file(node)?.into_iter().enumerate() {
                if let Entry::Vacant(entry) = dangling.entry(id) {
                    // By now it may be the id of an extension's instance.
                    let kept = before
                        .get(place)
                        .filter(|id| view.instance(**id).is_ok_and(|found| found.is_none()));
                    entry.insert(kept.map_or_else(|| next_id(&mut last), |id| Ok(*id))?);
                }
            }
        }
        Ok(Self { matched, newcomers, dangling, last })
    }

    fn id(&self, node: u32) -> InstanceId {
        self.matched.mate(node).unwrap_or_else(|| self.newcomers[&node])
    }

    /// The instances that the file adds or changes, in the order of its ids and under the model's.
    pub(super) fn changes(&self) -> Result<Vec<(InstanceId, Record)>> {
        let Matched { view, new, .. } = self.matched;
        let mut nodes = self.matched.doubtful()?;
        nodes.extend(self.newcomers.keys());
        nodes.sort_unstable_by_key(|node| new.ids.rank(*node));
        let changed = |node: u32| {
            let id = self.id(node);
            let record = Record {
                entity: new.entity(node).to_owned(),
                values: packed::unpack(id, &self.renumber(node)?)?,
            };
            let stored = view.record(None, id)?.map(|stored| stored.to_record()).transpose()?;
            Ok((stored.as_ref() != Some(&record)).then_some((id, record)))
        };
        nodes.into_par_iter().filter_map(|node| changed(node).transpose()).collect()
    }

    fn renumber(&self, node: u32) -> Result<Vec<u8>> {
        let Matched { new, values, .. } = self.matched;
        let id = self.id(node);
        let mut tokens = Tokens::new(new.ids.id(node), values.of(node)?);
        let mut edges = new.edges(node).iter();
        let mut out = Vec::new();
        while !tokens.is_at_end() {
            let mut token = tokens.token()?;
            if let Token::Reference(target) = &mut token {
                let known = edges.next().filter(|edge| **edge != NONE).map(|edge| self.id(*edge));
                *target = known.or_else(|| self.dangling.get(target).copied()).ok_or(Malformed)?;
            }
            packed::put_token(&mut out, id, token);
        }
        Ok(out)
    }

    pub(super) fn renumber_header(&self, header: &mut Header) -> Result<()> {
        let Matched { view, new, .. } = self.matched;
        let nodes = self.matched.by_id(|_| true);
        let instances = || nodes.iter().map(|node| new.ids.id(*node));
        let mut ids = self.dangling.clone();
        ids.extend(instances().zip(nodes.iter().map(|node| self.id(*node))));
        // An instance of another file that nothing here refers to is known by its address.
        let before = Header { records: view.header()? };
        let taken: HashSet<_> = ids.values().copied().collect();
        let mut by_address: HashMap<_, _> = before
            .external_instances()
            .filter_map(|(id, address)| (!taken.contains(&id)).then_some((address, id)))
            .collect();
        for (id, address) in header.external_instances() {
            if !ids.contains_key(&id) {
                ids.extend(by_address.remove(address).map(|known| (id, known)));
            }
        }
        let external: HashSet<_> = header.external_instances().map(|(id, _)| id).collect();
        let mut last = self.last;
        header.renumber(instances(), |id| match ids.entry(id) {
            Entry::Occupied(known) => Ok(*known.get()),
            Entry::Vacant(new) if external.contains(&id) => Ok(*new.insert(next_id(&mut last)?)),
            // An anchor of nothing stays one, as no instance is ever given this id.
            Entry::Vacant(_) => Ok(InstanceId(u64::MAX)),
        })
    }
}

fn next_id(last: &mut InstanceId) -> Result<InstanceId> {
    let next = last.0.checked_add(1);
    last.0 = next.ok_or_else(|| error!(Exhausted, "the model has used up every instance id"))?;
    Ok(*last)
}
