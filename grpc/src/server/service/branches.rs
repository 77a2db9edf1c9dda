//! `annex.v1.BranchService`.

use annex_store::Preview;
use tonic::Request;

use super::{Replies, Reply, Service};
use crate::convert::{conflicts, first_chunk, foreseen, merge_options, model_at, write_options};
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
            if request.only {
                let merge = merge_options(&request.choices, request.otherwise(), request.dry_run)?;
                let undone = store.undo(&model, &merge, &options)?;
                return Ok(v1::RevertResponse {
                    changes: foreseen(store, &model.name, &undone.changes)?,
                    change_count: undone.changes.len() as u64,
                    conflicts: first_chunk(conflicts(store, &model.name, &undone.conflicts)?),
                    conflict_count: undone.conflicts.len() as u64,
                    receipt: Some(undone.receipt.into()),
                });
            }
            if !request.dry_run {
                let receipt = Some(store.revert_to(&model, &options)?.into());
                return Ok(v1::RevertResponse { receipt, ..Default::default() });
            }
            let Preview { receipt, changes } = store.preview_revert(&model, &options)?;
            Ok(v1::RevertResponse {
                receipt: Some(receipt.into()),
                change_count: changes.len() as u64,
                changes: foreseen(store, &model.name, &changes)?,
                ..Default::default()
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
            let mut merge = merge_options(&request.choices, request.otherwise(), request.dry_run)?;
            merge.force = request.force;
            let from = model_at(&request.from_model, request.from_version)?;
            let merged = store.merge_at(&from, &request.model, &merge, &options)?;
            let conflicts = conflicts(store, &request.model, &merged.conflicts)?;
            let receipt = Some(v1::Receipt::from(merged.receipt));
            sink.send_all(conflicts, |conflicts| v1::MergeResponse {
                receipt: receipt.clone(),
                conflicts,
            })
        })
    }
}
