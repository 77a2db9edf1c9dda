//! The instances that a selector means: in pages, in a stream, or as JSON Lines.

use std::collections::VecDeque;
use std::sync::{LazyLock, mpsc};

use annex_store::{Error, ErrorKind, InstanceId, Model, ModelRef, Store, Version};
use prost::Message;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

use super::{Download, Sink};
use crate::convert::{Encoder, JsonLines, model_at};
use crate::server::page_token::{PageToken, page_size};
use crate::{CHUNK_BYTES, v1};

const MAX_PAGE_SIZE: usize = 10_000;

/// How many instances are read side by side before the size of the page is looked at.
const PARALLEL_RUN: usize = 128;

/// About this much JSON is one piece of work for a thread, going by the lines before it.
const JSON_TASK_BYTES: usize = 96 << 10;

/// Listings have threads of their own. They must not queue behind an import, and one that follows
/// a link may wait for a snapshot that the global pool is rebuilding.
fn readers() -> Result<&'static ThreadPool, Error> {
    static POOL: LazyLock<Result<ThreadPool, ThreadPoolBuildError>> =
        LazyLock::new(|| ThreadPoolBuilder::new().thread_name(|_| "annex-listing".into()).build());
    POOL.as_ref()
        .map_err(|error| Error::new(ErrorKind::Internal, format!("cannot start a thread: {error}")))
}

pub(super) fn page(
    store: &Store,
    request: &v1::ListInstancesRequest,
) -> Result<v1::ListInstancesResponse, Error> {
    let name = ModelRef::name_in(&request.model);
    let listing = [name, &request.selector, if request.exact { "exact" } else { "" }];
    let token = PageToken::decode(&request.page_token, &listing)?;
    let (model, first) = match token {
        Some(token) => (ModelRef::at(name, Version(token.version)), token.next),
        None => (model_at(&request.model, request.version)?, 0),
    };
    let size = page_size(request.page_size, MAX_PAGE_SIZE);
    store.read_at(&model, |model| {
        token.map_or(Ok(()), |token| token.check(model))?;
        let (ids, mut notes) = model.select_with_notes(
            &request.selector,
            request.exact,
            InstanceId(first),
            size + 1,
        )?;
        let reader =
            Encoder::for_state(model).instances(&request.include.clone().unwrap_or_default())?;
        let instances = fill_page(&ids[..size.min(ids.len())], &|id| reader.read(id))?;
        notes.extend(reader.take_notes()?);
        let version = model.version().0;
        let token = ids.get(instances.len()).map(|id| PageToken::new(model, id.0).encode(&listing));
        Ok(v1::ListInstancesResponse {
            version,
            instances,
            next_page_token: token.unwrap_or_default(),
            notes,
        })
    })
}

/// Has `send` take the ids that a request means off the front of a list. It is given the
/// selector's notes too. If it comes upon a damaged snapshot, it is called again with those that are left.
fn send_selected(
    store: &Store,
    request: &v1::StreamInstancesRequest,
    send: impl Fn(&Model, &v1::Include, &mut &[InstanceId], &mut Vec<String>) -> Result<(), Error>,
) -> Result<(), Error> {
    let limit = request.limit.and_then(|it| it.try_into().ok()).unwrap_or(usize::MAX);
    let (pinned, start, (ids, mut notes)) =
        store.read_at(&model_at(&request.model, request.version)?, |model| {
            let ids =
                model.select_with_notes(&request.selector, request.exact, InstanceId(0), limit)?;
            Ok((model.pinned(), PageToken::new(model, 0), ids))
        })?;
    let include = request.include.clone().unwrap_or_default();
    let mut left = &ids[..];
    store.read_at(&pinned, |model| {
        start.check(model).and_then(|()| send(model, &include, &mut left, &mut notes))
    })
}

pub(super) fn stream(
    store: &Store,
    request: &v1::StreamInstancesRequest,
    sink: &Sink<v1::StreamInstancesResponse>,
) -> Result<(), Error> {
    send_selected(store, request, |model, include, left, notes| {
        let reader = Encoder::for_state(model).instances(include)?;
        loop {
            let instances = fill_page(left, &|id| reader.read(id))?;
            notes.extend(reader.take_notes()?);
            *left = &left[instances.len()..];
            sink.send(v1::StreamInstancesResponse {
                version: model.version().0,
                instances,
                notes: std::mem::take(notes),
            })?;
            if left.is_empty() {
                return Ok(());
            }
        }
    })
}

pub(super) fn export(
    store: &Store,
    request: v1::ExportInstancesRequest,
    sink: &Sink<v1::ExportInstancesResponse>,
) -> Result<(), Error> {
    let v1::ExportInstancesRequest { model, version, selector, exact, include, limit } = request;
    let request = v1::StreamInstancesRequest { model, version, selector, exact, include, limit };
    send_selected(store, &request, |model, include, left, notes| {
        let lines = JsonLines::new(model, include)?;
        let version = model.version().0;
        let is_empty = left.is_empty();
        let download = Download {
            sink,
            wrap: |content| v1::ExportInstancesResponse { version, content, notes: Vec::new() },
        };
        write_lines(&lines, left, |text| Ok(download.send(text.into())?))?;
        notes.extend(lines.take_notes()?);
        if is_empty || !notes.is_empty() {
            sink.send(v1::ExportInstancesResponse {
                version,
                notes: std::mem::take(notes),
                ..Default::default()
            })?;
        }
        Ok(())
    })
}

/// Has the pool write the lines a few tasks ahead of `send`, so that neither waits for the other.
fn write_lines(
    lines: &JsonLines<'_>,
    left: &mut &[InstanceId],
    send: impl Fn(Vec<u8>) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut unassigned = *left;
    let mut lines_per_task = 1;
    let mut under_way = VecDeque::new();
    let pool = readers()?;
    pool.in_place_scope(|scope| {
        loop {
            while !unassigned.is_empty() && under_way.len() < 4 * pool.current_num_threads() {
                let ids;
                (ids, unassigned) = unassigned.split_at(unassigned.len().min(lines_per_task));
                let (sender, written) = mpsc::sync_channel(1);
                under_way.push_back((ids.len(), written));
                scope.spawn(move |_| {
                    let mut text = Vec::with_capacity(2 * JSON_TASK_BYTES);
                    let outcome = ids.iter().try_for_each(|id| lines.write(*id, &mut text));
                    drop(sender.send(outcome.map(|()| text)));
                });
            }
            let Some((count, written)) = under_way.pop_front() else { return Ok(()) };
            // A task that panicked sends nothing, and the scope then passes its panic on.
            let Ok(text) = written.recv() else { return Ok(()) };
            let text = text?;
            lines_per_task = (JSON_TASK_BYTES * count / text.len()).max(1);
            send(text)?;
            *left = &left[count..];
        }
    })
}

/// The first of the instances with these ids, as many as make a page.
fn fill_page(
    mut ids: &[InstanceId],
    read: &(impl Fn(InstanceId) -> Result<v1::Instance, Error> + Sync),
) -> Result<Vec<v1::Instance>, Error> {
    let sized = |id: &InstanceId| read(*id).map(|instance| (instance.encoded_len(), instance));
    let mut instances = Vec::new();
    let mut bytes = 0;
    while !ids.is_empty() && bytes < CHUNK_BYTES / 2 {
        // Instances that turn out not to fit are read in vain, so large ones come a few at a time.
        let likely_to_fit = (CHUNK_BYTES / 2 * instances.len()).checked_div(bytes).unwrap_or(1);
        let run = ids
            .split_off(..likely_to_fit.clamp(1, PARALLEL_RUN).min(ids.len()))
            .unwrap_or_default();
        let run: Vec<_> = if run.len() < PARALLEL_RUN / 4 {
            run.iter().map(sized).collect()
        } else {
            readers()?.install(|| run.par_iter().map(sized).collect())
        };
        for outcome in run {
            let (instance_bytes, instance) = outcome?;
            if bytes >= CHUNK_BYTES {
                break;
            }
            bytes += instance_bytes;
            instances.push(instance);
        }
    }
    Ok(instances)
}
