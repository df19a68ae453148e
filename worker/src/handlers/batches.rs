use serde::Serialize;

use crate::Failure;

/// The result of a `batchable` step. Flatten it into a struct to return other keys beside it.
#[derive(Clone, Debug, Serialize)]
pub struct Batches {
    batch_processing_outcome: BatchOutcome,
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum BatchOutcome {
    CreateBatches {
        worker_template_name: String,
        worker_count: usize,
        total_items: u64,
        cursor_configs: Vec<Cursor>,
    },
    NoBatches,
}

#[derive(Clone, Debug, Serialize)]
struct Cursor {
    batch_id: String,
    start_cursor: u64,
    end_cursor: u64,
    batch_size: u64,
}

impl Batches {
    /// The most batches that one step may create.
    pub(crate) const MAX_COUNT: u64 = 50_000;

    /// Divides the items from 0 to `total_items` among instances of the `batch_worker` step called `worker`.
    /// Batches are made larger than `batch_size` if there would otherwise be more than 50,000.
    pub fn split(worker: &str, total_items: u64, batch_size: u64) -> Result<Self, Failure> {
        if batch_size == 0 {
            return Err(
                Failure::permanent("`batch_size` is 0; make it at least 1").with_type("validation_error")
            );
        }
        if total_items == 0 {
            return Ok(Self::none());
        }
        let size = batch_size.max(total_items.div_ceil(Self::MAX_COUNT));
        let cursor = |batch: u64| {
            let (start_cursor, end_cursor) = (batch * size, total_items.min(size.saturating_mul(batch + 1)));
            Cursor {
                batch_id: format!("{:03}", batch + 1),
                start_cursor,
                end_cursor,
                batch_size: end_cursor - start_cursor,
            }
        };
        let cursor_configs: Vec<_> = (0..total_items.div_ceil(size)).map(cursor).collect();
        let (worker_template_name, worker_count) = (worker.into(), cursor_configs.len());
        let split =
            BatchOutcome::CreateBatches { worker_template_name, worker_count, total_items, cursor_configs };
        Ok(Self { batch_processing_outcome: split })
    }

    /// Runs the worker once, with [`Step::is_no_op`](crate::Step::is_no_op) true.
    pub fn none() -> Self {
        Self { batch_processing_outcome: BatchOutcome::NoBatches }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ranges(total_items: u64, batch_size: u64) -> Vec<(u64, u64)> {
        match Batches::split("work", total_items, batch_size).unwrap().batch_processing_outcome {
            BatchOutcome::CreateBatches { cursor_configs, .. } => {
                cursor_configs.iter().map(|it| (it.start_cursor, it.end_cursor)).collect()
            }
            BatchOutcome::NoBatches => Vec::new(),
        }
    }

    #[test]
    fn batches_cover_every_item_once() {
        assert_eq!(ranges(5, 2), [(0, 2), (2, 4), (4, 5)]);
        assert!(!Batches::split("work", 2, 0).unwrap_err().is_retryable());
        assert_eq!(ranges(0, 2), []);
        let huge = ranges(u64::MAX, 1);
        assert_eq!((huge.len(), huge[49_999].1), (50_000, u64::MAX));
    }
}
