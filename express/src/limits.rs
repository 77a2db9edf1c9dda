//! How much work a schema may ask for. docs/express.md has the table.

/// The steps of one evaluation: a derivation, a rule on one instance, a global rule, a query or a map.
pub const MAX_STEPS: u64 = 100_000_000;

/// For each instance of the model, the further steps of a derivation or a rule on one instance.
pub const LOCAL_STEPS_PER_INSTANCE: u64 = 100;

/// For each instance of the model, the further steps of a global rule, a query or a map.
pub const GLOBAL_STEPS_PER_INSTANCE: u64 = 10_000;

/// The steps of all the rules that one thread validates, as a multiple of a global rule's.
pub const MAX_VALIDATION_FACTOR: u64 = 100;

/// How often a rule may pass a limit on one thread before it is no longer tried there.
pub const MAX_OVERRUNS: u32 = 3;

/// How deep calls, statements and expressions may lie within each other as they run.
pub const MAX_DEPTH: usize = 20_000;

/// How deep aggregates and constructed entity values may lie within each other.
pub const MAX_VALUE_DEPTH: u8 = 100;

/// Roughly the memory of the values that one thread holds at once, its results included.
pub const MAX_MEMORY_BYTES: usize = 512 << 20;

/// Roughly the memory of what one thread remembers from one evaluation to the next.
pub const MAX_CACHE_BYTES: usize = 32 << 20;

/// The findings of one validation.
pub const MAX_FINDINGS: usize = 1_000_000;

/// The variables of one FROM clause, and the qualifiers of an assignment's target.
pub const MAX_RUN: usize = 100;

/// The qualifiers that all the uses of aliases in one schema stand for.
pub const MAX_ALIASED_QUALIFIERS: usize = 1_000_000;

/// The interfaces that are followed in resolving all the names of one file.
pub const MAX_INTERFACE_STEPS: u64 = 100_000_000;
