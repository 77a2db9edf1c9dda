//! `annex.v1.BranchService`.

use annex_store::{Conflict, ConflictKind, Error, MergeOptions, Preview, Side};
use tonic::Request;

use super::{Replies, Reply, Service};
use crate::convert::{Encoder, foreseen, invalid, model_at, write_options};
use crate::v1;
use crate::v1::branch_service_server::BranchService;

#[tonic::async_trait]
impl BranchService for Service {
    async fn create_tag(
        &self,
        request: Request<v1::CreateTagRequest>,
    ) -> Reply<v1::CreateTagResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "CreateTag", &request);
            let tag = request.tag.unwrap_or_default();
            let receipt = store.tag_at(
                &model_at(&request.model, tag.version)?,
                &tag.name,
                request.replace,
                &options,
            )?;
            Ok(v1::CreateTagResponse { receipt: Some(receipt.into()) })
        })
        .await
    }

    async fn delete_tag(
        &self,
        request: Request<v1::DeleteTagRequest>,
    ) -> Reply<v1::DeleteTagResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "DeleteTag", &request);
            store.untag(&request.model, &request.name, &options).map(|_| v1::DeleteTagResponse {})
        })
        .await
    }

    async fn list_tags(
        &self,
        request: Request<v1::ListTagsRequest>,
    ) -> Reply<v1::ListTagsResponse> {
        self.answer(request, |store, request| {
            let tags =
                store.read_at(&model_at(&request.model, 0)?, |model| Ok(model.tags()))?.into_iter();
            Ok(v1::ListTagsResponse {
                tags: tags.map(|(name, version)| v1::Tag { name, version: version.0 }).collect(),
            })
        })
        .await
    }

    async fn revert(&self, request: Request<v1::RevertRequest>) -> Reply<v1::RevertResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "Revert", &request);
            let model = model_at(&request.model, request.version)?;
            if !request.dry_run {
                let receipt = Some(store.revert_to(&model, &options)?.into());
                return Ok(v1::RevertResponse { receipt, ..Default::default() });
            }
            let Preview { receipt, changes } = store.preview_revert(&model, &options)?;
            Ok(v1::RevertResponse {
                receipt: Some(receipt.into()),
                change_count: changes.len() as u64,
                changes: foreseen(store, &model.name, &changes)?,
            })
        })
        .await
    }

    async fn create_branch(
        &self,
        request: Request<v1::CreateBranchRequest>,
    ) -> Reply<v1::CreateBranchResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "CreateBranch", &request);
            let receipt = store.branch_at(
                &model_at(&request.model, request.version)?,
                &request.branch,
                &options,
            )?;
            Ok(v1::CreateBranchResponse { receipt: Some(receipt.into()) })
        })
        .await
    }

    type MergeStream = Replies<v1::MergeResponse>;

    async fn merge(&self, request: Request<v1::MergeRequest>) -> Reply<Self::MergeStream> {
        self.stream(request, |store, mut request, sink| {
            let options = write_options(request.options.take(), "Merge", &request);
            let mut merge = MergeOptions::default();
            (merge.otherwise, merge.dry_run) = (side(request.otherwise()), request.dry_run);
            for choice in &request.choices {
                let side = side(choice.side()).ok_or_else(|| {
                    invalid(format!("the choice for {} names no side", choice.key))
                })?;
                merge.choices.push((choice.key.clone(), side));
            }
            let from = model_at(&request.from_model, request.from_version)?;
            let merged = store.merge_at(&from, &request.model, &merge, &options)?;
            let conflicts = store.read(&request.model, |model| {
                merged
                    .conflicts
                    .iter()
                    .map(|it| conflict(Encoder::for_summaries(model), it.clone()))
                    .collect::<Result<Vec<_>, _>>()
            })?;
            let receipt = Some(v1::Receipt::from(merged.receipt));
            sink.send_all(conflicts, |conflicts| v1::MergeResponse {
                receipt: receipt.clone(),
                conflicts,
            })
        })
    }
}

fn side(side: v1::Side) -> Option<Side> {
    match side {
        v1::Side::Unspecified => None,
        v1::Side::Ours => Some(Side::Ours),
        v1::Side::Theirs => Some(Side::Theirs),
    }
}

fn conflict(encoder: Encoder<'_>, conflict: Conflict) -> Result<v1::Conflict, Error> {
    let (kind, deleter) = match conflict.kind {
        ConflictKind::BothChanged => (v1::ConflictKind::BothChanged, None),
        ConflictKind::ChangedAndDeleted(side) => (v1::ConflictKind::ChangedAndDeleted, Some(side)),
        ConflictKind::ReferredToAndDeleted(side) => {
            (v1::ConflictKind::ReferredToAndDeleted, Some(side))
        }
        _ => (v1::ConflictKind::Unspecified, None),
    };
    let deleted_by =
        deleter.map(|side| if side == Side::Ours { v1::Side::Ours } else { v1::Side::Theirs });
    let [base, ours, theirs] = conflict.values.map(|value| encoder.value(value).map(Some));
    Ok(v1::Conflict {
        key: conflict.key,
        kind: kind.into(),
        deleted_by: deleted_by.unwrap_or_default().into(),
        id: conflict.id.map(|id| id.0),
        entity: conflict.entity,
        attribute: conflict.attribute.unwrap_or_default(),
        base: base?,
        ours: ours?,
        theirs: theirs?,
    })
}
