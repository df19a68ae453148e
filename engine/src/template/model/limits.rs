//! The bounds on what a template may cost to read, check and store.

/// The size of a file, and of a document once its aliases are expanded.
pub(crate) const MAX_BYTES: usize = 16 << 20;
/// Keys, values, maps and lists in a document once its aliases are expanded. Each takes up to 140 bytes of memory
/// before an oversized document is refused.
pub(crate) const MAX_NODES: usize = 1_000_000;
/// Anchors in a file. Each takes as much memory as three nodes.
pub(crate) const MAX_ANCHORS: usize = 100_000;
/// Punctuation marks that the YAML parser may read ahead before it yields an event. It buffers up to 400 bytes for
/// each.
pub(crate) const MAX_LOOKAHEAD_MARKS: usize = 300_000;
/// The nesting depth of maps and lists. This limit makes it safe to recurse over a document.
pub(crate) const MAX_DEPTH: usize = 64;
pub(crate) const MAX_STEPS: usize = 50_000;
pub(crate) const MAX_DEPENDENCIES: usize = 500_000;
/// The distinct targets of one schema's references. Checking a value recurses along a chain of references, and a
/// long enough chain would overflow the stack.
pub(crate) const MAX_SCHEMA_TARGETS: usize = 1_000;
/// Findings beyond these are only counted.
pub(crate) const MAX_FINDINGS: usize = 100;
/// Counts are 32-bit signed integers in PostgreSQL, protobuf and Kubernetes.
pub(crate) const MAX_COUNT: u32 = i32::MAX as u32;
/// The largest integer that every JSON reader holds exactly.
pub(crate) const MAX_DELAY_MS: u64 = (1 << 53) - 1;
pub(crate) const MAX_EXPRESSION_BYTES: usize = 4 << 10;
/// Parsing and evaluation both recurse this deep.
pub(crate) const MAX_EXPRESSION_DEPTH: u16 = 40;
/// A round's number is 16 bits of its step's id.
pub(crate) const MAX_ROUNDS: u32 = u16::MAX as u32;
