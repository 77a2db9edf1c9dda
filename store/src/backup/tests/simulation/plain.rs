//! What requests should make of a store, in plain maps. Nothing here uses Annex.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub(super) type Text = Arc<str>;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Crate {
    pub(super) label: Text,
    /// An added attribute.
    pub(super) stamp: Option<Text>,
}

/// A model's crates, by GlobalId.
pub(super) type Crates = BTreeMap<Text, Crate>;

#[derive(Clone, Debug)]
pub(super) enum Action {
    /// Makes a model of these labels, or checks them in.
    Import(BTreeMap<Text, Text>),
    /// Makes a model that has the crates of the shared one as it was at first.
    Map,
    /// Sets one crate's label so many times, and adds a crate.
    Write {
        key: Text,
        label: Text,
        times: usize,
        added: Text,
    },
    Stamp {
        key: Text,
        stamp: Text,
    },
    /// Makes the model as a branch of this one.
    Branch(String),
    /// Merges this branch of the model into it. The branch wins every conflict.
    Merge(String),
    Delete,
}

#[derive(Clone, Debug)]
pub(super) struct Request {
    pub(super) id: String,
    pub(super) client: usize,
    pub(super) model: String,
    pub(super) action: Action,
}

#[derive(Clone, Default)]
pub(super) struct Model {
    /// Every version, from the first.
    pub(super) versions: Vec<Crates>,
    pub(super) writers: BTreeSet<usize>,
    admin: Option<usize>,
    /// For a branch, its origin and the crates as they were when the two last met.
    met: Option<(u64, Crates)>,
}

impl Model {
    pub(super) fn newest(&self) -> &Crates {
        self.versions.last().unwrap()
    }
}

#[derive(Clone, Default)]
pub(super) struct Plain {
    /// Every model that there has been, by the position of the commit that made it.
    pub(super) models: BTreeMap<u64, Model>,
    pub(super) names: BTreeMap<String, u64>,
    /// What a map makes.
    mapped: Crates,
}

impl Plain {
    /// A store with one model, to which all may write and which none may delete.
    pub(super) fn sharing(name: &str, position: u64, crates: Crates, clients: usize) -> Self {
        let writers = (0..clients).collect();
        let model = Model { versions: vec![crates.clone()], writers, ..Model::default() };
        let names = [(name.to_owned(), position)].into();
        Self { models: [(position, model)].into(), names, mapped: crates }
    }

    /// Carries out the request that the log has at `position`, and gives the model's version.
    /// Fails if it should have been refused.
    pub(super) fn apply(&mut self, request: &Request, position: u64) -> Result<u64, String> {
        let Request { client, model: name, action, .. } = request;
        let labelled = |labels: &BTreeMap<Text, Text>, before: &Crates| -> Crates {
            let stamp = |key: &Text| before.get(key).and_then(|old| old.stamp.clone());
            let made = |(key, label): (&Text, &Text)| {
                (key.clone(), Crate { label: label.clone(), stamp: stamp(key) })
            };
            labels.iter().map(made).collect()
        };
        let (versions, met) = match action {
            Action::Import(labels) if !self.names.contains_key(name) => {
                (vec![labelled(labels, &Crates::new())], None)
            }
            Action::Map => (vec![self.mapped.clone()], None),
            Action::Branch(origin) => {
                let (id, origin) = self.writable(origin, *client)?;
                (origin.versions.clone(), Some((id, origin.newest().clone())))
            }
            Action::Import(labels) => {
                return self.change(request, |now| *now = labelled(labels, now));
            }
            Action::Write { key, label, added, .. } => {
                return self.change(request, |crates| {
                    crates.entry(key.clone()).or_default().label = label.clone();
                    crates.insert(added.clone(), Crate { label: added.clone(), stamp: None });
                });
            }
            Action::Stamp { key, stamp } => {
                return self.change(request, |crates| {
                    crates.entry(key.clone()).or_default().stamp = Some(stamp.clone());
                });
            }
            Action::Merge(branch) => return self.merge(branch, request),
            Action::Delete => return self.delete(request),
        };
        let version = versions.len() as u64;
        let model = Model { versions, writers: [*client].into(), admin: Some(*client), met };
        self.models.insert(position, model);
        match self.names.insert(name.clone(), position) {
            Some(other) => Err(format!("it takes the name of the model made by commit {other}")),
            None => Ok(version),
        }
    }

    fn writable(&mut self, name: &str, client: usize) -> Result<(u64, &mut Model), String> {
        let id = *self.names.get(name).ok_or_else(|| format!("there is no model {name}"))?;
        let model = self.models.get_mut(&id).filter(|model| model.writers.contains(&client));
        Ok((id, model.ok_or_else(|| format!("{name} is another client's model"))?))
    }

    fn change(
        &mut self,
        request: &Request,
        change: impl FnOnce(&mut Crates),
    ) -> Result<u64, String> {
        let (_, model) = self.writable(&request.model, request.client)?;
        let mut crates = model.newest().clone();
        change(&mut crates);
        model.versions.push(crates);
        Ok(model.versions.len() as u64)
    }

    fn delete(&mut self, request: &Request) -> Result<u64, String> {
        if self.writable(&request.model, request.client)?.1.admin != Some(request.client) {
            return Err("the client may not delete it".into());
        }
        let version = self.change(request, |_| ())?;
        self.names.remove(&request.model);
        Ok(version)
    }

    fn merge(&mut self, branch: &str, request: &Request) -> Result<u64, String> {
        let (into, _) = self.writable(&request.model, request.client)?;
        let (_, branch) = self.writable(branch, request.client)?;
        let theirs = branch.newest().clone();
        let Some((origin, base)) = branch.met.replace((into, theirs.clone())) else {
            return Err("it merges what is no branch".into());
        };
        if origin != into {
            return Err("it merges a branch of another model".into());
        }
        self.change(request, |ours| {
            ours.retain(|key, _| theirs.contains_key(key) || !base.contains_key(key));
            for (key, changed) in &theirs {
                match (base.get(key), ours.get_mut(key)) {
                    (None, _) => _ = ours.insert(key.clone(), changed.clone()),
                    (Some(old), Some(own)) => {
                        if changed.label != old.label {
                            own.label = changed.label.clone();
                        }
                        if changed.stamp != old.stamp {
                            own.stamp.clone_from(&changed.stamp);
                        }
                    }
                    (Some(_), None) => {}
                }
            }
        })
    }
}
