//! The tables of the log, and the transaction that writes them.

use redb::{Key, Table, TableDefinition, Value, WriteTransaction};

use crate::LogError;

/// Position to row.
pub(crate) const COMMITS: TableDefinition<u64, &[u8]> = TableDefinition::new("commits");
/// Model and version to position.
pub(crate) const VERSIONS: TableDefinition<(u64, u64), u64> = TableDefinition::new("versions");
/// Request id to position.
pub(crate) const REQUESTS: TableDefinition<&str, u64> = TableDefinition::new("requests");
/// The positions of commits with catalogued events.
pub(crate) const CATALOGUE: TableDefinition<u64, ()> = TableDefinition::new("catalogue");
/// Hash and piece number to that piece of a blob.
pub(crate) const BLOBS: TableDefinition<([u8; 32], u32), &[u8]> = TableDefinition::new("blobs");
/// The blobs written ahead of a commit that has not come yet.
pub(crate) const STAGED: TableDefinition<[u8; 32], ()> = TableDefinition::new("staged");

/// The note of a replica, as its one row.
pub(crate) const REPLICA: TableDefinition<u8, &[u8]> = TableDefinition::new("replica");

/// redb gives a large value a page whose size is a power of two. A piece of a blob, its key and
/// the page's own header just fill 64 KiB.
pub(crate) const PIECE_BYTES: usize = (64 << 10) - 128;

/// A write transaction that lends one table at a time. A panic while redb opens a table poisons a
/// lock that closing any other table takes, and a second panic cannot be caught.
pub(crate) struct Writing(pub(crate) WriteTransaction);

impl Writing {
    pub(crate) fn table<K: Key + 'static, V: Value + 'static>(
        &mut self,
        definition: TableDefinition<K, V>,
    ) -> Result<Table<'_, K, V>, LogError> {
        Ok(self.0.open_table(definition)?)
    }

    /// Opens the table only if there is a row for it.
    pub(crate) fn insert_all<'r, K: Key + 'static, V: Value + 'static>(
        &mut self,
        definition: TableDefinition<K, V>,
        rows: impl Iterator<Item = (K::SelfType<'r>, V::SelfType<'r>)>,
    ) -> Result<(), LogError> {
        let mut rows = rows.peekable();
        if rows.peek().is_some() {
            let mut table = self.table(definition)?;
            rows.try_for_each(|(key, value)| table.insert(key, value).map(drop))?;
        }
        Ok(())
    }
}
