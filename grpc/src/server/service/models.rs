//! `annex.v1.ModelService`.

use annex_store::{ErrorKind, ImportOptions, Position, Store};
use tonic::{Request, Status, Streaming};

use super::cluster::cluster_of;
use super::upload::{HandedOver, Upload, next_piece};
use super::{Replies, Reply, Service};
use crate::convert::{
    conflicts, first_chunk, foreseen, instance_ref, invalid, merge_options, model_at, non_empty,
    package_parts, write_options,
};
use crate::server::page_token::page_size;
use crate::v1;
use crate::v1::model_service_server::ModelService;

#[tonic::async_trait]
impl ModelService for Service {
    async fn create_model(
        &self,
        request: Request<v1::CreateModelRequest>,
    ) -> Reply<v1::CreateModelResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "CreateModel", &request);
            let receipt = store.create_model(
                &request.model,
                &request.schema,
                &request.extensions,
                &options,
            )?;
            Ok(v1::CreateModelResponse { receipt: Some(receipt.into()) })
        })
        .await
    }

    async fn list_models(
        &self,
        request: Request<v1::ListModelsRequest>,
    ) -> Reply<v1::ListModelsResponse> {
        self.answer(request, |store, request| {
            let mut names =
                store.models().into_iter().skip_while(|name| *name < request.page_token);
            let mut models = Vec::new();
            for name in names.by_ref().take(page_size(request.page_size, 1000)) {
                match store.read(&name, |model| Ok(model.info())) {
                    Ok(info) => models.push(v1::Model { warnings: Vec::new(), ..info.into() }),
                    // It was deleted since the names were listed.
                    Err(error) if error.kind() == ErrorKind::NotFound => {}
                    Err(error) => return Err(error),
                }
            }
            Ok(v1::ListModelsResponse { models, next_page_token: names.next().unwrap_or_default() })
        })
        .await
    }

    async fn get_model(
        &self,
        request: Request<v1::GetModelRequest>,
    ) -> Reply<v1::GetModelResponse> {
        self.answer(request, |store, request| {
            let info = store
                .read_at(&model_at(&request.model, request.version)?, |model| Ok(model.info()))?;
            Ok(v1::GetModelResponse { model: Some(info.into()) })
        })
        .await
    }

    async fn delete_model(
        &self,
        request: Request<v1::DeleteModelRequest>,
    ) -> Reply<v1::DeleteModelResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "DeleteModel", &request);
            Ok(v1::DeleteModelResponse {
                receipt: Some(store.delete_model(&request.model, &options)?.into()),
            })
        })
        .await
    }

    async fn erase_model(
        &self,
        request: Request<v1::EraseModelRequest>,
    ) -> Reply<v1::EraseModelResponse> {
        let cluster = cluster_of(&request);
        let erase = |store: &Store, mut request: v1::EraseModelRequest| {
            let options = write_options(request.options.take(), "EraseModel", &request);
            let erase =
                if request.only_deleted { Store::erase_deleted_models } else { Store::erase_model };
            let erased = erase(store, &request.model, &options)?;
            Ok(v1::EraseModelResponse {
                receipt: Some(erased.receipt.into()),
                models: erased.models,
                head: erased.head,
            })
        };
        let mut response = self.answer(request, erase).await?;
        if let (Some(cluster), Some(receipt)) = (cluster, &mut response.get_mut().receipt) {
            let behind =
                cluster.node.wait_for_erasure(Position(receipt.position)).await.unwrap_or_default();
            receipt.notes.extend(behind.iter().map(|node| {
                format!("the node {node} has yet to erase it, and does so when it is back in touch")
            }));
        }
        Ok(response)
    }

    async fn set_model_schema(
        &self,
        request: Request<v1::SetModelSchemaRequest>,
    ) -> Reply<v1::SetModelSchemaResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "SetModelSchema", &request);
            let receipt = store.set_schema(&request.model, &request.schema, &options)?;
            Ok(v1::SetModelSchemaResponse { receipt: Some(receipt.into()) })
        })
        .await
    }

    async fn attach_extension(
        &self,
        request: Request<v1::AttachExtensionRequest>,
    ) -> Reply<v1::AttachExtensionResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "AttachExtension", &request);
            let attach = if request.restore {
                annex_store::Store::reattach
            } else {
                annex_store::Store::attach
            };
            let receipt = attach(store, &request.model, &request.extension, &options)?;
            Ok(v1::AttachExtensionResponse { receipt: Some(receipt.into()) })
        })
        .await
    }

    async fn detach_extension(
        &self,
        request: Request<v1::DetachExtensionRequest>,
    ) -> Reply<v1::DetachExtensionResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "DetachExtension", &request);
            let receipt = store.detach(&request.model, &request.extension, &options)?;
            Ok(v1::DetachExtensionResponse { receipt: Some(receipt.into()) })
        })
        .await
    }

    async fn import_model(
        &self,
        mut request: Request<Streaming<v1::ImportModelRequest>>,
    ) -> Reply<v1::ImportModelResponse> {
        let _permit = self.load.uploads.admit()?;
        let first = next_piece(request.get_mut()).await?.unwrap_or_default();
        let missing =
            || Status::invalid_argument("the first message of an import must hold its settings");
        let mut settings = first.settings.ok_or_else(missing)?;
        let handed_over = request.extensions().get().and_then(HandedOver::take);
        let request = request.map(|rest| Upload::of(settings.clone(), first.content, rest));
        self.answer(request, move |store, mut upload| {
            let options = write_options(settings.options.take(), "ImportModel", &settings);
            let mut import = ImportOptions::default();
            let merge = merge_options(&settings.choices, settings.otherwise(), settings.dry_run)?;
            import.keep_edits = settings.keep_edits.then_some(merge);
            (import.file_name, import.extensions) = (settings.file_name, settings.extensions);
            import.model = non_empty(settings.model);
            import.encoding = non_empty(settings.encoding);
            import.schema = non_empty(settings.schema);
            import.parts = package_parts(settings.parts)?;
            (import.force, import.dry_run) = (settings.force, settings.dry_run);
            let imported = match handed_over {
                Some(file) => store.import(file, &import, &options)?,
                None => store
                    .import(&mut upload, &import, &options)
                    .map_err(|error| upload.cause(error))?,
            };
            let model = &imported.receipt.model;
            Ok(v1::ImportModelResponse {
                conflicts: first_chunk(conflicts(store, model, &imported.conflicts)?),
                conflict_count: imported.conflicts.len() as u64,
                overwritten: foreseen(store, model, &imported.overwritten)?,
                overwritten_count: imported.overwritten.len() as u64,
                receipt: Some(imported.receipt.into()),
                instances: imported.instances,
                warnings: imported.warnings,
                orphan_count: imported.orphans.len() as u64,
                orphans: first_chunk(imported.orphans.into_iter().map(Into::into)),
            })
        })
        .await
    }

    type ListOrphansStream = Replies<v1::ListOrphansResponse>;

    async fn list_orphans(
        &self,
        request: Request<v1::ListOrphansRequest>,
    ) -> Reply<Self::ListOrphansStream> {
        self.stream(request, |store, request, sink| {
            let (version, orphans) = store
                .read_at(&model_at(&request.model, request.version)?, |model| {
                    Ok((model.version().0, model.orphans()?))
                })?;
            sink.send_all(orphans.into_iter().map(Into::into), |orphans| v1::ListOrphansResponse {
                version,
                orphans,
            })
        })
    }

    async fn rebind(&self, request: Request<v1::RebindRequest>) -> Reply<v1::RebindResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "Rebind", &request);
            if request.accept {
                if !request.moves.is_empty() {
                    return Err(invalid("give either moves or accept"));
                }
                let receipt = store.rebind_to_successors(&request.model, &options)?;
                return Ok(v1::RebindResponse {
                    moved: receipt.matched,
                    receipt: Some(receipt.into()),
                });
            }
            let moves = request.moves.into_iter().map(|step| {
                Ok((instance_ref(step.from)?, step.to.map(Some).map(instance_ref).transpose()?))
            });
            let receipt = store.rebind(
                &request.model,
                &moves.collect::<Result<Vec<_>, annex_store::Error>>()?,
                &options,
            )?;
            Ok(v1::RebindResponse { receipt: Some(receipt.into()), moved: 0 })
        })
        .await
    }

    type ExportModelStream = Replies<v1::ExportModelResponse>;

    async fn export_model(
        &self,
        request: Request<v1::ExportModelRequest>,
    ) -> Reply<Self::ExportModelStream> {
        self.evaluate(request, |store, request, sink, cancel| {
            store.read_at(&model_at(&request.model, request.version)?, |model| {
                super::exports::export(model, &request, sink, cancel)
            })
        })
    }
}
