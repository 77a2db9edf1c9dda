//! A version of a model as a file.

use annex_store::{Cancel, Error, Model};

use super::{Download, Sink};
use crate::convert::{invalid, package_parts};
use crate::v1::{self, ExportFormat, ExportModelResponse as Response};

pub(super) fn export(
    model: &Model,
    request: &v1::ExportModelRequest,
    sink: &Sink<Response>,
    cancel: &Cancel,
) -> Result<(), Error> {
    let format = ExportFormat::try_from(request.format)
        .map_err(|_| invalid("this server does not know that format"))?;
    let version = model.version().0;
    let download = Download { sink, wrap: |content| Response { version, content, summary: None } };
    let announce =
        |summary| sink.send(Response { version, summary: Some(summary), ..Response::default() });
    let selector = request.selector.as_deref();
    let has_properties = !request.as_properties.is_empty();
    let is_plain = selector.is_none() && !has_properties && format == ExportFormat::Unspecified;

    match (&request.package, format) {
        (None, _) if is_plain => model.export(|piece| download.send(piece.into())),
        (Some(package), _) if is_plain => model.export_package(
            &package.extensions,
            package_parts(package.parts)?,
            download.buffered(),
        ),
        (Some(_), _) => {
            Err(invalid("a package holds the whole model, with its extensions as they are"))
        }
        (None, ExportFormat::Glb) if has_properties => {
            Err(invalid("a glTF file holds shapes, and no properties"))
        }
        (None, ExportFormat::Glb) => {
            let meshes = model.meshes(selector, cancel)?;
            announce(v1::ExportSummary {
                selected: meshes.selected,
                meshed: Some(meshes.meshed),
                notes: meshes.notes.clone(),
                ..Default::default()
            })?;
            meshes.write(download.buffered())
        }
        (None, ExportFormat::Unspecified) => {
            let delivery = model.delivery(selector, &request.as_properties)?;
            announce(v1::ExportSummary {
                selected: delivery.selected,
                property_sets: delivery.property_sets,
                notes: delivery.notes.clone(),
                ..Default::default()
            })?;
            delivery.write(|piece| download.send(piece.into()))
        }
    }
}
