//! The checks that span chunks: repeated ids, dangling references and repeated GlobalIds.
//!
//! Bitmaps and hashes tell whether a file has any. Only then are the blocks searched for places.

use std::collections::hash_map::Entry;

use annex_schemas::packed::{Token, Tokens};
use annex_schemas::{InstanceId, ModelDictionary, Record, Value};
use foldhash::{HashMap, HashSet};

use super::batch::ParsedBatch;
use super::ids::IdSet;
use super::inspect::{PieceCensus, hash_global_id};
use super::rules::Rules;
use crate::ReadError;
use crate::error::{Place, quotation};
use crate::outline::{self, ANCHOR};
use crate::warning::{Kind, Warnings};

/// The census of a whole file.
#[derive(Default)]
pub(super) struct FileCensus {
    census: PieceCensus,
    repeated: IdSet,
    /// What the REFERENCE section defines.
    external: IdSet,
}

impl FileCensus {
    pub(super) fn add(&mut self, census: &PieceCensus, batch: &ParsedBatch) {
        self.census.defined.unite(&census.defined, Some(&mut self.repeated));
        self.census.referred.unite(&census.referred, None);
        self.census.global_id_hashes.extend_from_slice(&census.global_id_hashes);
        batch.repeated_ids().for_each(|id| self.repeated.insert(id));
    }

    /// Takes in the anchors and references, once all instances are known.
    pub(super) fn add_links(&mut self, links: &[(Record, Place)], warnings: &mut Warnings) {
        let mut names = HashSet::default();
        // References first, since an anchor may name one.
        for (entry, place) in links.iter().rev() {
            let defined = &self.census.defined;
            let is_sound = match (entry.entity == ANCHOR, &entry.values[..]) {
                (false, [Value::Reference(id), Value::Text(address)]) => {
                    self.external.insert(*id);
                    address.starts_with("=<") && !defined.contains(*id)
                }
                (false, [Value::Text(text)]) => text.starts_with('@') && text.contains("=<"),
                (true, [Value::Text(text), items @ ..]) => {
                    let is_missing = |it: &Value| matches!(it, Value::Reference(id) if !defined.contains(*id) && !self.external.contains(*id));
                    text.starts_with('<') && text.contains(">=") && !items.iter().any(is_missing)
                }
                _ => false,
            };
            let name = outline::subject(entry);
            if !(names.insert(name.clone()) && is_sound) {
                warnings.add(Kind::OddLink, *place, || quotation(name));
            }
            for value in &entry.values {
                value.for_each_reference(&mut |id| self.census.referred.insert(id));
            }
        }
    }

    pub(super) fn instances(&self) -> u64 {
        self.census.defined.len()
    }

    pub(super) fn highest_id(&self) -> InstanceId {
        self.census.defined.highest().max(self.census.referred.highest()).unwrap_or_default()
    }

    /// Runs the checks on all `batches`, which are in the order of the file.
    pub(super) fn run(
        self,
        batches: &[&ParsedBatch],
        dictionary: Option<&ModelDictionary>,
        warnings: &mut Warnings,
    ) -> Result<(), ReadError> {
        let PieceCensus { defined, referred: mut missing, mut global_id_hashes } = self.census;
        if !self.repeated.is_empty() {
            compare_repeats(batches, &self.repeated, warnings)?;
        }
        missing.remove_all(&defined);
        missing.remove_all(&self.external);
        if !missing.is_empty() {
            find_dangling(batches, &missing, warnings);
        }
        global_id_hashes.sort_unstable();
        let pairs = global_id_hashes.windows(2).filter(|it| it[0] == it[1]);
        let suspects: HashSet<u64> = pairs.map(|it| it[0]).collect();
        if let Some(dictionary) = dictionary.filter(|_| !suspects.is_empty()) {
            find_shared_global_ids(batches, dictionary, &suspects, warnings);
        }
        Ok(())
    }
}

fn compare_repeats(
    batches: &[&ParsedBatch],
    ids: &IdSet,
    warnings: &mut Warnings,
) -> Result<(), ReadError> {
    let mut firsts = HashMap::default();
    let mut conflict: Option<(Place, u64)> = None;
    for batch in batches {
        for occurrence in batch.occurrences().filter(|instance| ids.contains(instance.id)) {
            let content = (&batch.block.entities[occurrence.entity], occurrence.values);
            match firsts.entry(occurrence.id) {
                Entry::Vacant(first) => drop(first.insert((content, occurrence.line))),
                Entry::Occupied(first) if first.get().0 == content => {
                    warnings.add(Kind::RepeatedInstance, occurrence.place(), String::new);
                }
                Entry::Occupied(first) => {
                    let found = (occurrence.place(), first.get().1);
                    conflict = Some(conflict.map_or(found, |it| it.min(found)));
                }
            }
        }
    }
    conflict.map_or(Ok(()), |(place, first_line)| {
        let cause = format!(
            "a different instance on line {first_line} has the same id, so references to it are \
             ambiguous; renumber or remove one of them"
        );
        Err(ReadError::invalid(cause).at(place))
    })
}

/// Warns once of each missing instance, at the first that refers to it.
fn find_dangling(batches: &[&ParsedBatch], missing: &IdSet, warnings: &mut Warnings) {
    let mut firsts: HashMap<InstanceId, Place> = HashMap::default();
    for occurrence in batches.iter().flat_map(|batch| batch.occurrences()) {
        let mut tokens = Tokens::new(occurrence.id, occurrence.values);
        while let Ok(token) = tokens.token() {
            if let Token::Reference(id) = token
                && missing.contains(id)
            {
                let place = occurrence.place();
                firsts.entry(id).and_modify(|it| *it = place.min(*it)).or_insert(place);
            }
        }
    }
    for (id, place) in firsts {
        warnings.add(Kind::DanglingReference, place, || format!("to {id}"));
    }
}

fn find_shared_global_ids(
    batches: &[&ParsedBatch],
    dictionary: &ModelDictionary,
    suspects: &HashSet<u64>,
    warnings: &mut Warnings,
) {
    let mut holders = Vec::new();
    for batch in batches {
        let entities = batch.block.entities.iter();
        let rules: Vec<_> = entities.map(|it| Rules::new(dictionary, it).ok()).collect();
        holders.extend(batch.occurrences().filter_map(|instance| {
            let global_id = rules[instance.entity].as_ref()?.global_id(instance.values)?;
            suspects.contains(&hash_global_id(global_id)).then_some((
                global_id,
                instance.id,
                instance.line,
            ))
        }));
    }
    holders.sort_unstable();
    holders.dedup_by_key(|(_, id, _)| *id);
    for sharers in holders.chunk_by(|a, b| a.0 == b.0) {
        let (global_id, first, _) = sharers[0];
        for &(_, id, line) in &sharers[1..] {
            let place = Place { line, instance: Some(id) };
            warnings.add(Kind::RepeatedGlobalId, place, || {
                format!("'{}', as {first}", quotation(global_id))
            });
        }
    }
}
