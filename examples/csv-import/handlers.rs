use serde::{Deserialize, Serialize};
use tasker_worker::{Batches, Checkpoint, Failure, Handlers, Progress, Step};

const HEADER: &str = "sku,quantity,unit_cents";

/// The line of the file that holds row 0.
const FIRST_LINE: usize = 2;

/// The rows of one batch. The end is exclusive.
#[derive(Deserialize)]
struct Cursor {
    start_cursor: usize,
    end_cursor: usize,
}

/// The totals for some rows: part of a batch, a whole batch, or the whole file.
#[derive(Default, Serialize, Deserialize)]
struct Summary {
    imported: u64,
    units: u64,
    value_cents: u128,
    rejected_lines: Vec<usize>,
}

pub(crate) fn add_to(handlers: Handlers) -> Handlers {
    handlers
        .with("inventory.split", split)
        .with("inventory.import_rows", import_rows)
        .with("inventory.summarize", summarize)
}

async fn split(step: Step) -> Result<Batches, Failure> {
    let rows = read_rows(&step).await?;
    Batches::split("import_rows", rows.len() as u64, step.get_config("rows_per_batch")?)
}

/// Imports a few rows in each call and saves a checkpoint, so that a crash repeats only those rows.
async fn import_rows(step: Step) -> Result<Progress<Summary>, Failure> {
    let batch: Cursor = step.cursor()?;
    let start = step.checkpoint_cursor()?.unwrap_or(batch.start_cursor);
    let end = batch.end_cursor.min(start + step.get_config::<usize>("rows_per_checkpoint")?);

    let mut summary: Summary = step.accumulated_results()?.unwrap_or_default();
    for (number, row) in read_rows(&step).await?.iter().enumerate().take(end).skip(start) {
        summary.add(Summary::of_row(FIRST_LINE + number, row));
    }

    if end == batch.end_cursor {
        return Ok(Progress::Done(summary));
    }
    let rows_done = (end - batch.start_cursor) as u64;
    Ok(Progress::Yield(Checkpoint::new(end, rows_done)?.with_results(summary)?))
}

async fn summarize(step: Step) -> Result<Summary, Failure> {
    let mut whole = Summary::default();
    for batch in step.get_all_dependency_results("import_rows_")? {
        whole.add(batch);
    }
    Ok(whole)
}

/// Reads the whole file, which suits a small one. For a large one, make the cursors byte offsets.
async fn read_rows(step: &Step) -> Result<Vec<String>, Failure> {
    let path: String = step.get_input("path")?;
    let unusable =
        |why: &str| Failure::permanent(format!("Cannot import {path}: {why}")).with_code("BAD_FILE");
    if !path.ends_with(".csv") {
        return Err(unusable("it is not a .csv file"));
    }
    let text = tokio::fs::read_to_string(&path).await.map_err(|error| unusable(&error.to_string()))?;
    let mut lines = text.lines();
    if lines.next() != Some(HEADER) {
        return Err(unusable(&format!("its first line must be {HEADER}")));
    }
    Ok(lines.map(String::from).collect())
}

/// A row's quantity and unit price. Quoted fields are not supported, since a stock list needs none.
fn parse(row: &str) -> Option<(u32, u32)> {
    let [_sku, quantity, unit_cents] = row.split(',').collect::<Vec<_>>()[..] else { return None };
    Some((quantity.parse().ok()?, unit_cents.parse().ok()?))
}

impl Summary {
    fn of_row(line: usize, row: &str) -> Self {
        match parse(row) {
            Some((quantity, unit_cents)) => Self {
                imported: 1,
                units: quantity.into(),
                value_cents: u128::from(quantity) * u128::from(unit_cents),
                rejected_lines: Vec::new(),
            },
            None => Self { rejected_lines: vec![line], ..Self::default() },
        }
    }

    fn add(&mut self, other: Self) {
        self.imported += other.imported;
        self.units += other.units;
        self.value_cents += other.value_cents;
        self.rejected_lines.extend(other.rejected_lines);
    }
}
