//! Published schemas, which are found through `ANNEX_CORPUS`.

use std::path::PathBuf;

use super::Defined;
use crate::Source;
use crate::descriptor::SchemaDescriptor;

fn corpus() -> PathBuf {
    PathBuf::from(std::env::var_os("ANNEX_CORPUS").expect("ANNEX_CORPUS is not set"))
}

pub(super) fn published(path: &str) -> SchemaDescriptor {
    let source = Source::decode(path, &std::fs::read(corpus().join(path)).unwrap()).unwrap();
    Defined::default().express(&source.text)
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn published_schemas_compile_with_all_their_entities() {
    let corpus = corpus();
    let manifest = std::fs::read_to_string(corpus.join("MANIFEST.tsv")).unwrap();
    let rows: Vec<_> = manifest.lines().filter(|it| it.starts_with("express/")).collect();
    assert!(!rows.is_empty());
    for row in rows {
        let row: Vec<_> = row.split('\t').collect();
        let schema = published(row[0]);
        assert_eq!((&*schema.name, &*schema.entities.len().to_string()), (row[4], row[1]));
    }
}
