//! Crashes, outages and overload. Faults that are specific to PostgreSQL are in `database`.

mod chaos;
mod crashes;
mod protection;
