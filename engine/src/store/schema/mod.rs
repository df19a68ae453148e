//! The schema: applying migrations, and the features that a database uses.

mod migrations;
