//! `annex.v1.HistoryService`.

use std::collections::BTreeMap;

use annex_store::{
    Change, CommitInfo, ElementChange, Entry, Error, InstanceId, InstanceRef, Model, ModelRef,
    Store, Version,
};
use prost::Message;
use tonic::Request;

use super::{Replies, Reply, Service, Sink};
use crate::convert::{Encoder, difference, instance_ref, invalid, model_at, value_change};
use crate::server::page_token::{PageToken, page_size};
use crate::v1::history_service_server::HistoryService;
use crate::{CHUNK_BYTES, v1};

const SUMMARY_EVENTS: usize = 16;
const SUMMARY_VALUE_BYTES: usize = 1 << 10;

#[tonic::async_trait]
impl HistoryService for Service {
    async fn list_commits(
        &self,
        request: Request<v1::ListCommitsRequest>,
    ) -> Reply<v1::ListCommitsResponse> {
        self.answer(request, list_commits).await
    }

    type WatchStream = Replies<v1::WatchResponse>;

    async fn watch(&self, request: Request<v1::WatchRequest>) -> Reply<Self::WatchStream> {
        self.start_watch(request)
    }

    type DiffStream = Replies<v1::DiffResponse>;

    async fn diff(&self, request: Request<v1::DiffRequest>) -> Reply<Self::DiffStream> {
        self.stream(request, |store, request, sink| {
            store.read_at(&model_at(&request.from_model, request.from_version)?, |from| {
                store.read_at(&model_at(&request.model, request.version)?, |to| {
                    let all = if request.instances {
                        from.diff_instances(to)?
                    } else {
                        from.diff_elements(to)?
                    };
                    let all: Vec<_> = all
                        .into_iter()
                        .map(|it| difference(Encoder::for_summaries(to), it))
                        .collect::<Result<_, _>>()?;
                    let from_version = from.version().0;
                    let version = to.version().0;
                    sink.send_all(all, |differences| v1::DiffResponse {
                        from_version,
                        version,
                        differences,
                    })
                })
            })
        })
    }

    async fn blame(&self, request: Request<v1::BlameRequest>) -> Reply<v1::BlameResponse> {
        self.answer(request, |store, request| {
            let key = instance_ref(request.instance)?;
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                let attributes = model.blame(model.resolve(&key)?)?.into_iter().map(|blame| {
                    let value = Some(Encoder::for_summaries(model).value(blame.value)?);
                    Ok(v1::BlamedAttribute {
                        name: blame.attribute,
                        value,
                        commit: Some(blame.commit.into()),
                        model: blame.model,
                    })
                });
                Ok(v1::BlameResponse {
                    version: model.version().0,
                    attributes: attributes.collect::<Result<_, Error>>()?,
                })
            })
        })
        .await
    }

    type StreamEventsStream = Replies<v1::StreamEventsResponse>;

    async fn stream_events(
        &self,
        request: Request<v1::StreamEventsRequest>,
    ) -> Reply<Self::StreamEventsStream> {
        self.stream(request, |store, request, sink| {
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                stream_events(model, &request, sink)
            })
        })
    }
}

/// The first version after `after`, which the model must have reached.
fn first_after(model: &Model, after: u64) -> Result<Version, Error> {
    let name = model.name();
    let last = model.version();
    if after > last.0 {
        return Err(invalid(format!(
            "cannot start after version {after} of {name} and end at {last}; start earlier"
        )));
    }
    Ok(Version(after).next())
}

fn list_commits(
    store: &Store,
    request: v1::ListCommitsRequest,
) -> Result<v1::ListCommitsResponse, Error> {
    let name = ModelRef::name_in(&request.model);
    let token = PageToken::decode(&request.page_token, &[name])?;
    let (model, after) = match token {
        Some(token) => (ModelRef::at(name, Version(token.version)), token.next.saturating_sub(1)),
        None => (model_at(&request.model, request.version)?, request.after_version),
    };
    let key = request.instance.map(|key| instance_ref(Some(key))).transpose()?;
    store.read_at(&model, |model| {
        token.map_or(Ok(()), |token| token.check(model))?;
        let instance = match &key {
            Some(InstanceRef::Id(id)) => Some(*id),
            other => other.as_ref().map(|it| model.resolve(it)).transpose()?,
        };
        let size = page_size(request.page_size, 1000);
        let (commits, next) = summarise(model, first_after(model, after)?, instance, size)?;
        if let (Some(key), true) = (&key, commits.is_empty() && after == 0) {
            model.resolve(key)?;
        }
        let version = model.version().0;
        let token = next.map(|next| PageToken::new(model, next.0).encode(&[name]));
        Ok(v1::ListCommitsResponse { version, commits, next_page_token: token.unwrap_or_default() })
    })
}

/// A page of commits from `first` on, and the version with which the next page starts.
fn summarise(
    model: &Model,
    first: Version,
    instance: Option<InstanceId>,
    size: usize,
) -> Result<(Vec<v1::CommitSummary>, Option<Version>), Error> {
    let encoder = Encoder::for_events(model).with_room(SUMMARY_VALUE_BYTES);
    let changed =
        instance.map(|id| model.element_changes(id, first)).transpose()?.unwrap_or_default();
    let mut changed: BTreeMap<_, _> =
        changed.into_iter().map(|change| (change.version, change)).collect();
    let is_listed = |summary: &v1::CommitSummary| {
        instance.is_none() || summary.event_count + summary.change_count > 0
    };
    let mut page = Vec::new();
    let mut bytes = 0;
    let mut next = None;
    let mut current = None::<v1::CommitSummary>;
    let mut version = first;
    let mut is_undone = false;
    let mut has_read_a_file = false;
    let mut stretches = match instance {
        Some(id) => model.versions_about(id, first)?,
        None => vec![first..=model.version()],
    };
    let is_apart = |version: &&Version| !stretches.iter().any(|stretch| stretch.contains(version));
    let apart: Vec<_> =
        changed.keys().filter(is_apart).map(|version| *version..=*version).collect();
    stretches.extend(apart);
    stretches.sort_by_key(|stretch| *stretch.start());
    let mut visit = |entry| {
        match entry {
            Entry::Commit(commit) => {
                if next.is_some() {
                    return Ok(false);
                }
                if let Some(summary) = current.take().filter(is_listed) {
                    bytes += summary.encoded_len();
                    page.push(summary);
                }
                version = commit.version;
                is_undone = false;
                has_read_a_file = false;
                next = (page.len() >= size || bytes >= CHUNK_BYTES).then_some(version);
                let mut summary =
                    v1::CommitSummary { commit: Some(commit.into()), ..Default::default() };
                if let Some(ElementChange { changes, origins, .. }) = changed.remove(&version) {
                    summary.change_count = changes.len() as u64;
                    summary.changes = changes
                        .into_iter()
                        .take(SUMMARY_EVENTS)
                        .map(|change| value_change(encoder, change))
                        .collect::<Result<_, _>>()?;
                    summary.origins = origins
                        .into_iter()
                        .map(|(model, commit)| v1::MergedCommit {
                            model,
                            commit: Some(commit.into()),
                        })
                        .collect();
                }
                current = next.is_none().then_some(summary);
            }
            Entry::Change(change) => {
                has_read_a_file |= matches!(change, Change::FileRead { .. });
                // A check-in that keeps edits writes the file's values, and then the edited ones again.
                if let (Some(id), Change::VersionMerged { .. }) = (instance, &change)
                    && has_read_a_file
                    && model.left_as_it_was(id, version)?
                {
                    is_undone = true;
                    current = current.take().map(|summary| v1::CommitSummary {
                        events: Vec::new(),
                        event_count: 0,
                        ..summary
                    });
                }
                let is_wanted = !is_undone
                    && match (instance, &change) {
                        (Some(id), Change::InstancesImported { .. }) => model.held(id, version)?,
                        _ => instance.is_none() || change.instance() == instance,
                    };
                if let Some(summary) = current.as_mut().filter(|_| is_wanted) {
                    summary.event_count += 1;
                    if summary.events.len() < SUMMARY_EVENTS {
                        summary.events.push(encoder.event(change)?);
                    }
                }
            }
        }
        Ok(next.is_none())
    };
    for stretch in stretches {
        model.history(stretch, false, &mut visit)?;
    }
    page.extend(current.filter(is_listed));
    Ok((page, next))
}

fn stream_events(
    model: &Model,
    request: &v1::StreamEventsRequest,
    sink: &Sink<v1::StreamEventsResponse>,
) -> Result<(), Error> {
    let versions = first_after(model, request.after_version)?..=model.version();
    let mut fragments = Fragments::default();
    let send = |fragment: Option<_>| fragment.map_or(Ok(()), |response| sink.send(response));
    model.history(versions, request.expand_imports, |entry| {
        match entry {
            Entry::Commit(commit) => {
                send(fragments.end())?;
                fragments.begin(commit);
            }
            Entry::Change(change) => {
                send(fragments.add(Encoder::for_events(model).event(change)?))?
            }
        }
        Ok(true)
    })?;
    Ok(send(fragments.end())?)
}

/// Cuts the events of a commit into messages.
#[derive(Default)]
pub(super) struct Fragments {
    current: v1::StreamEventsResponse,
    bytes: usize,
}

impl Fragments {
    pub(super) fn begin(&mut self, commit: CommitInfo) {
        self.current.commit = Some(commit.into());
    }

    /// Takes an event, and gives the fragment before it if that is full.
    pub(super) fn add(&mut self, event: v1::Event) -> Option<v1::StreamEventsResponse> {
        let full = (self.bytes >= CHUNK_BYTES).then(|| {
            self.bytes = 0;
            let commit = self.current.commit.clone();
            let events = std::mem::take(&mut self.current.events);
            v1::StreamEventsResponse { commit, events, more: true }
        });
        self.bytes += event.encoded_len() + 4;
        self.current.events.push(event);
        full
    }

    /// The last fragment of the commit that has begun, if one has.
    pub(super) fn end(&mut self) -> Option<v1::StreamEventsResponse> {
        Some(std::mem::take(self).current).filter(|response| response.commit.is_some())
    }
}
