//! An immutable view of one version of a model. Cloning one is cheap.

mod apply;
mod extent;
mod history;
mod instance;
mod layering;
mod named;
mod referrers;
mod scan;

use std::sync::Arc;

use annex_log::{BlobRef, Version};
use annex_schemas::{Dictionary, InstanceId, ModelDictionary, Record};
pub use apply::Blobs;
pub use history::Sought;
pub use instance::{Instance, Stored};
pub use referrers::Referrer;
pub use scan::Scan;

use crate::layer::Layer;
use crate::manifest::{Manifest, Space};
use crate::tail::Tail;
use crate::{Attachment, BlockChecks, Result};

/// One version of a model. The default is version 0, before the model's first commit.
#[derive(Clone, Default)]
pub struct View {
    version: Version,
    manifest: Arc<Manifest>,
    /// The schema with the extensions that are attached.
    dictionary: Arc<ModelDictionary>,
    /// Bottom first.
    layers: Arc<[Arc<Layer>]>,
    tail: Tail,
    /// The attachments that this view does not show. It keeps their data all the same.
    hidden: Option<Arc<[Space]>>,
    block_checks: BlockChecks,
}

impl View {
    /// The version that this shows.
    pub fn version(&self) -> Version {
        self.version
    }

    /// This version for a piece of work, which checks its blocks as that work requires.
    pub fn under(self, block_checks: &BlockChecks) -> Self {
        Self { block_checks: block_checks.clone(), ..self }
    }

    /// The name of the model's schema.
    pub fn schema(&self) -> &str {
        &self.manifest.schema
    }

    /// Where the log keeps the schema's descriptor, unless the schema was not defined.
    pub fn schema_blob(&self) -> Option<BlobRef> {
        self.manifest.dictionary
    }

    /// The schema with the extensions that are attached.
    pub fn dictionary(&self) -> &Arc<ModelDictionary> {
        &self.dictionary
    }

    /// The header of the model's exports.
    pub fn header(&self) -> Result<Vec<Record>> {
        Ok(self.manifest.header.unpack()?)
    }

    /// The last file that was imported.
    pub fn file(&self) -> Option<&annex_log::event::FileRead> {
        self.manifest.file.as_deref()
    }

    /// The extensions that are attached, in the order in which they first were.
    pub fn attachments(&self) -> impl Iterator<Item = &Attachment> {
        self.all_attachments().filter(|attachment| attachment.is_attached)
    }

    /// The latest attachment of every extension that the model has had.
    pub fn all_attachments(&self) -> impl Iterator<Item = &Attachment> {
        let hidden = self.hidden.as_deref().unwrap_or_default();
        self.manifest.attachments.iter().filter(|attachment| !hidden.contains(&attachment.space))
    }

    /// This version as if it had never had the extensions that `is_shown` refuses.
    pub fn showing(mut self, is_shown: impl Fn(&str) -> bool) -> Self {
        let hidden = self
            .manifest
            .attachments
            .iter()
            .filter(|attachment| !is_shown(&attachment.descriptor.name));
        let hidden: Vec<_> = hidden.map(|attachment| attachment.space).collect();
        if hidden != self.hidden.as_deref().unwrap_or_default() {
            self.hidden = Some(hidden.into());
            self.rebuild_dictionary(self.dictionary.base().clone());
        }
        self
    }

    /// The latest attachment of an extension, even if it has been detached.
    pub fn last_attachment(&self, extension: &str) -> Option<&Attachment> {
        self.all_attachments()
            .find(|attachment| attachment.descriptor.name.eq_ignore_ascii_case(extension))
    }

    /// The number of base instances.
    pub fn instances(&self) -> u64 {
        self.manifest.instances
    }

    /// The highest id that the model has ever held or referred to.
    pub fn highest_id(&self) -> InstanceId {
        self.manifest.highest_id
    }

    /// The spaces that this version shows, with the names of their extensions.
    fn spaces(&self) -> impl Iterator<Item = (Space, Option<&str>)> {
        let extensions = self
            .attachments()
            .map(|attachment| (attachment.space, Some(&*attachment.descriptor.name)));
        std::iter::once((Space::BASE, None)).chain(extensions)
    }

    /// The space of the base, or of an extension that is attached.
    fn space(&self, extension: Option<&str>) -> Option<Space> {
        let Some(extension) = extension else { return Some(Space::BASE) };
        self.last_attachment(extension)
            .filter(|attachment| attachment.is_attached)
            .map(|attachment| attachment.space)
    }

    fn rebuild_dictionary(&mut self, base: Arc<Dictionary>) {
        let extensions =
            self.attachments().map(|attachment| attachment.descriptor.clone()).collect();
        self.dictionary = Arc::new(ModelDictionary::new(base, extensions));
    }

    /// Whether a layer above number `layer` has a record for `id`.
    fn is_hidden_above(&self, layer: usize, space: Space, id: InstanceId) -> Result<bool> {
        for above in &self.layers[layer + 1..] {
            if above.record(space, id, &self.block_checks)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
