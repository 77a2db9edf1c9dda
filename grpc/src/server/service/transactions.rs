//! `annex.v1.TransactionService`.

use annex_store::{
    DateOrder, DecimalMark, Difference, Error, ErrorKind, ModelRef, Preview, Receipt, Store,
    TableOptions, Transaction, Version, WriteOptions,
};
use prost::Message;
use tokio::sync::oneshot;
use tonic::{Request, Response, Status, Streaming};

use super::{Reply, Service, store_of};
use crate::convert::ErrorRoom;
use crate::convert::{foreseen, non_empty, side, transaction, write_options};
use crate::v1;
use crate::v1::transaction_service_server::TransactionService;

const MAX_STREAMED_BYTES: usize = 256 << 20;

/// A transaction up to this size is read on the async thread.
const MAX_SMALL_BYTES: usize = 4 << 10;

#[tonic::async_trait]
impl TransactionService for Service {
    async fn commit(&self, request: Request<v1::CommitRequest>) -> Reply<v1::CommitResponse> {
        if request.get_ref().encoded_len() > MAX_SMALL_BYTES {
            return self.answer(request, commit).await;
        }
        // A thread that only waits for the writer would cost more than the commit does.
        let store = store_of(&request)?;
        let room = ErrorRoom::of(request.metadata());
        let (done, outcome) = oneshot::channel();
        if let Ok((model, transaction, options)) = prepare(request.get_ref().clone()) {
            store.commit_on_fast_path(&model, transaction, &options, |it| drop(done.send(it)));
        } else {
            drop(done);
        }
        match outcome.await {
            Ok(outcome) => outcome
                .map(|receipt| Response::new(receipt.into()))
                .map_err(|error| room.status(&error)),
            Err(_declined) => self.answer(request, commit).await,
        }
    }

    async fn apply_table(
        &self,
        request: Request<v1::ApplyTableRequest>,
    ) -> Reply<v1::ApplyTableResponse> {
        self.answer(request, apply_table).await
    }

    async fn commit_stream(
        &self,
        mut request: Request<Streaming<v1::CommitStreamRequest>>,
    ) -> Reply<v1::CommitStreamResponse> {
        let _permit = self.load.uploads.admit()?;
        let whole = gather(request.get_mut()).await?;
        self.answer(request.map(|_| whole), |store, request| {
            Ok(v1::CommitStreamResponse { result: Some(commit(store, request)?) })
        })
        .await
    }
}

fn prepare(mut request: v1::CommitRequest) -> Result<(String, Transaction, WriteOptions), Error> {
    let options = write_options(request.options.take(), "Commit", &request);
    Ok((std::mem::take(&mut request.model), transaction(request)?, options))
}

fn commit(store: &Store, request: v1::CommitRequest) -> Result<v1::CommitResponse, Error> {
    let (model, transaction, options) = prepare(request)?;
    if !transaction.dry_run {
        return Ok(store.commit(&model, transaction, &options)?.into());
    }
    // In a cluster, only committing shows by itself that the state was the newest.
    store.catch_up()?;
    let Preview { receipt, changes } = store.preview_transaction(&model, &transaction, &options)?;
    Ok(v1::CommitResponse {
        change_count: changes.len() as u64,
        changes: foreseen(store, &model, &changes)?,
        ..receipt.into()
    })
}

impl From<Receipt> for v1::CommitResponse {
    fn from(receipt: Receipt) -> Self {
        let created_ids = receipt.created.iter().map(|id| id.0).collect();
        Self {
            matched: receipt.matched,
            receipt: Some(receipt.into()),
            created_ids,
            ..Self::default()
        }
    }
}

fn apply_table(
    store: &Store,
    mut request: v1::ApplyTableRequest,
) -> Result<v1::ApplyTableResponse, Error> {
    let options = write_options(request.options.take(), "ApplyTable", &request);
    let mut table = TableOptions::default();
    table.decimal_mark = match request.decimal_mark() {
        v1::DecimalMark::Unspecified => None,
        v1::DecimalMark::Point => Some(DecimalMark::Point),
        v1::DecimalMark::Comma => Some(DecimalMark::Comma),
    };
    table.date_order = match request.date_order() {
        v1::DateOrder::Unspecified => None,
        v1::DateOrder::DayFirst => Some(DateOrder::DayFirst),
        v1::DateOrder::MonthFirst => Some(DateOrder::MonthFirst),
    };
    table.settle = side(request.settle());
    table.encoding = non_empty(request.encoding);
    table.utc_offset = non_empty(request.utc_offset);
    table.ignored_columns = request.ignored_columns;
    table.dry_run = request.dry_run;
    table.sheet = non_empty(request.sheet);
    table.key = non_empty(request.key);
    table.key_among = non_empty(request.key_among);
    table.skip_unknown_columns = request.skip_unknown_columns;
    table.skip_unknown_rows = request.skip_unknown_rows;
    table.create = non_empty(request.create);
    table.force = request.force;
    let Preview { receipt, changes } = if table.dry_run {
        store.preview_table(&request.model, &request.content, &table, &options)?
    } else {
        let receipt = store.apply_table(&request.model, &request.content, &table, &options)?;
        // The table is applied, so failing to say what it did must not look like a failure to do it.
        Preview { changes: changes_made(store, &receipt).unwrap_or_default(), receipt }
    };
    Ok(v1::ApplyTableResponse {
        changed_cells: receipt.matched,
        created_ids: receipt.created.iter().map(|id| id.0).collect(),
        receipt: Some(receipt.into()),
        change_count: changes.len() as u64,
        changes: foreseen(store, &request.model, &changes)?,
    })
}

fn changes_made(store: &Store, receipt: &Receipt) -> Result<Vec<Difference>, Error> {
    if receipt.matched == 0 && receipt.created.is_empty() {
        return Ok(Vec::new());
    }
    let [before, after] = [receipt.version.0 - 1, receipt.version.0]
        .map(|version| ModelRef::at(&receipt.model, Version(version)));
    store.read_at(&before, |before| store.read_at(&after, |after| before.diff_elements(after)))
}

async fn gather(
    pieces: &mut Streaming<v1::CommitStreamRequest>,
) -> Result<v1::CommitRequest, Status> {
    let mut whole = None::<v1::CommitRequest>;
    let mut bytes = 0;
    // A cancelled stream can look like one that has ended, hence the mark on the last piece.
    while let Some(message) = super::upload::next_piece(pieces).await? {
        bytes += message.encoded_len();
        if bytes > MAX_STREAMED_BYTES {
            return Err(Status::resource_exhausted(
                "a transaction is at most 256 MiB; split this one",
            ));
        }
        let piece = message.piece.unwrap_or_default();
        match &mut whole {
            Some(whole) => add_piece(whole, piece)?,
            None => whole = Some(piece),
        }
        if message.last {
            return Ok(whole.unwrap_or_default());
        }
    }
    Err(Status::invalid_argument(
        "the stream ended before a piece marked last, so nothing was committed",
    ))
}

/// Whatever any piece says against committing holds for the whole transaction.
fn add_piece(whole: &mut v1::CommitRequest, piece: v1::CommitRequest) -> Result<(), Status> {
    let disagree = |on: &str| {
        let message = format!("the pieces name different {on}, so nothing was committed");
        ErrorRoom::default().status(&Error::new(ErrorKind::Invalid, message))
    };
    if !piece.model.is_empty() && piece.model != whole.model {
        return Err(disagree("models"));
    }
    if let Some(later) = piece.options {
        let options = whole.options.get_or_insert_default();
        if let Some(expected) = later.expected_version
            && *options.expected_version.get_or_insert(expected) != expected
        {
            return Err(disagree("expected versions"));
        }
        if options.request_id.is_empty() {
            options.request_id = later.request_id;
        }
    }
    whole.dry_run |= piece.dry_run;
    whole.writes.extend(piece.writes);
    whole.preconditions.extend(piece.preconditions);
    Ok(())
}
