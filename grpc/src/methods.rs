//! What kind of call each method is, as its descriptor shows. So a new one needs no entry anywhere.

use std::collections::HashMap;
use std::sync::LazyLock;

use prost::Message;
use prost_types::{DescriptorProto, FileDescriptorSet};

/// The metadata by which a caller accepts a read that may be out of date.
pub const STALE_KEY: &str = "annex-stale";

pub(crate) struct Method {
    /// As `annex.v1.Service/Method`.
    pub(crate) name: String,
    /// Whether it may change the store or its cluster.
    pub(crate) writes: bool,
    /// Whether it asks about a version of a model.
    pub(crate) names_a_version: bool,
    pub(crate) answers_with_a_stream: bool,
}

static METHODS: LazyLock<HashMap<String, Method>> = LazyLock::new(|| {
    let files = FileDescriptorSet::decode(crate::DESCRIPTORS).unwrap_or_default().file;
    let messages = files.iter().flat_map(|file| &file.message_type);
    let messages: HashMap<_, _> =
        messages.map(|message| (format!(".annex.v1.{}", message.name()), message)).collect();
    let has_options = |message: &DescriptorProto| {
        message.field.iter().any(|field| field.type_name() == ".annex.v1.WriteOptions")
    };
    let mut methods = HashMap::new();
    for service in files.iter().flat_map(|file| &file.service) {
        for method in &service.method {
            let Some(request) = messages.get(method.input_type()) else { continue };
            let mut parts =
                request.field.iter().filter_map(|field| messages.get(field.type_name()));
            let has = |name| request.field.iter().any(|field| field.name() == name);
            let name = format!("annex.v1.{}/{}", service.name(), method.name());
            let described = Method {
                name: name.clone(),
                writes: has_options(request)
                    || parts.any(|part| has_options(part))
                    || matches!(method.name(), "AddNode" | "RemoveNode"),
                names_a_version: has("model") && has("version"),
                answers_with_a_stream: method.server_streaming(),
            };
            methods.insert(name, described);
        }
    }
    methods
});

/// The method of Annex's that a path names.
pub(crate) fn at(path: &str) -> Option<&'static Method> {
    METHODS.get(path.strip_prefix('/')?)
}

#[cfg(test)]
mod tests {
    /// A write that was taken for a read would fail on every node but the leader.
    #[test]
    fn every_method_but_those_named_for_reading_writes() {
        let reading = [
            "Get", "List", "Read", "Stream", "Export", "Check", "Validate", "Query", "Diff",
            "Blame", "Watch", "Verify", "Backup", "Describe", "Count",
        ];
        for method in super::METHODS.values() {
            let name = method.name.rsplit('/').next().unwrap();
            assert_eq!(method.writes, !reading.iter().any(|verb| name.starts_with(verb)), "{name}");
        }
    }
}
