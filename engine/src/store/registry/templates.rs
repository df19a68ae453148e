use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::{query, query_as};
use uuid::Uuid;

use crate::store::connection::{Connection, Database, Error};
use crate::template::{Feature, Revision, RevisionHash};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Registration {
    /// New tasks now get this revision.
    Changed,
    Unchanged,
    /// Nothing was done, because the named resource manages this namespace, name and version.
    OwnedBy(String),
}

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct TemplateSummary {
    pub namespace: String,
    pub name: String,
    pub version: String,
    pub description: Option<String>,
    pub step_count: i32,
    pub registered_at: DateTime<Utc>,
}

/// The registered versions of one template, and the catalog's generation when they were read.
pub(crate) struct Versions {
    pub generation: i64,
    pub revisions: Vec<(String, RevisionHash)>,
}

impl Database {
    /// Makes `revision` the one that new tasks get. Whatever else `owner` had registered is retired.
    pub async fn register_template(
        &self,
        revision: &Revision,
        owner: Option<&str>,
    ) -> Result<Registration, Error> {
        self.register_template_with_lease(revision, owner, None).await
    }

    /// `lease` is the length of the caller's leases, which tells how seldom an older release may check in.
    pub(crate) async fn register_template_with_lease(
        &self,
        revision: &Revision,
        owner: Option<&str>,
        lease: Option<Duration>,
    ) -> Result<Registration, Error> {
        let mut db = self.connect().await?;
        // Most calls repeat what is there, and should write nothing, not even a row lock.
        if let Some(settled) = db.registration_without_write(revision, owner).await? {
            return Ok(settled);
        }
        db.begin().await?;
        db.advance_catalog().await?;
        let registration = match db.registration_without_write(revision, owner).await? {
            Some(settled) => settled,
            None => {
                for feature in revision.features() {
                    db.enable_feature(feature, lease).await?;
                }
                db.replace_template(revision, owner).await?;
                Registration::Changed
            }
        };
        db.commit().await?;
        Ok(registration)
    }

    /// For a request that needs a feature which its template does not.
    pub(crate) async fn use_feature(&self, feature: &Feature) -> Result<(), Error> {
        let mut db = self.connect().await?;
        if db.execute(query("SELECT FROM tasker.features WHERE name = $1").bind(feature.name)).await? == 0 {
            db.begin().await?;
            db.advance_catalog().await?;
            db.enable_feature(feature, None).await?;
        }
        db.commit().await
    }

    /// Stops new tasks of whatever `owner` registered. Tasks that exist run on.
    pub async fn retire_templates(&self, owner: &str) -> Result<(), Error> {
        let mut db = self.connect().await?;
        db.begin().await?;
        db.advance_catalog().await?;
        db.execute(query("DELETE FROM tasker.templates WHERE owner = $1").bind(owner)).await?;
        db.commit().await
    }

    pub async fn template_owners(&self) -> Result<Vec<String>, Error> {
        let owners =
            query_as("SELECT DISTINCT owner FROM tasker.templates WHERE owner IS NOT NULL ORDER BY owner");
        Ok(self.connect().await?.all(owners).await?.into_iter().map(|(owner,)| owner).collect())
    }

    /// Identifies the database, whichever URL reaches it. A copy of the database has the same id.
    pub async fn id(&self) -> Result<Uuid, Error> {
        let (id,) = self.connect().await?.one(query_as("SELECT database_id FROM tasker.catalog")).await?;
        Ok(id)
    }

    pub(crate) async fn templates(&self) -> Result<Vec<TemplateSummary>, Error> {
        let templates = query_as(
            "SELECT namespace, name, version, description, step_count, registered_at FROM tasker.templates
             ORDER BY namespace, name, version",
        );
        self.connect().await?.all(templates).await
    }

    /// Every template, and whether its description was left out for being over `most` bytes.
    pub(crate) async fn templates_within(&self, most: usize) -> Result<Vec<(TemplateSummary, bool)>, Error> {
        #[derive(sqlx::FromRow)]
        struct Listed {
            #[sqlx(flatten)]
            template: TemplateSummary,
            is_abridged: bool,
        }
        let templates = query_as(
            "SELECT namespace, name, version, step_count, registered_at, is_abridged,
                    CASE WHEN NOT is_abridged THEN description END AS description
             FROM tasker.templates, LATERAL (SELECT (octet_length(description) > $1) IS TRUE AS is_abridged) AS size
             ORDER BY namespace, name, version",
        );
        let rows: Vec<Listed> = self.connect().await?.all(templates.bind(most as i64)).await?;
        Ok(rows.into_iter().map(|row| (row.template, row.is_abridged)).collect())
    }
}

impl Connection {
    pub(crate) async fn template_versions(&mut self, namespace: &str, name: &str) -> Result<Versions, Error> {
        let versions = query_as(
            "SELECT generation, version, revision FROM tasker.catalog, tasker.templates
             WHERE namespace = $1 AND name = $2",
        );
        let rows: Vec<(i64, String, [u8; 32])> = self.all(versions.bind(namespace).bind(name)).await?;
        Ok(Versions {
            generation: rows.first().map_or(0, |row| row.0),
            revisions: rows.into_iter().map(|(_, version, hash)| (version, RevisionHash(hash))).collect(),
        })
    }

    pub(crate) async fn stored_revision(&mut self, hash: RevisionHash) -> Result<String, Error> {
        let definition = query_as("SELECT definition::text FROM tasker.revisions WHERE hash = $1");
        let row: Option<(String,)> = self.all(definition.bind(hash.0)).await?.pop();
        row.map(|(json,)| json).ok_or(Error::Revision(hash))
    }

    /// The answer to a registration that needs no write.
    async fn registration_without_write(
        &mut self,
        revision: &Revision,
        owner: Option<&str>,
    ) -> Result<Option<Registration>, Error> {
        let current = query_as(
            "SELECT revision, owner FROM tasker.templates WHERE (namespace, name, version) = ($1, $2, $3)",
        );
        let current = current.bind(revision.namespace()).bind(revision.name()).bind(revision.version());
        let current: Option<([u8; 32], Option<String>)> = self.all(current).await?.pop();
        Ok(match current {
            Some((_, Some(other))) if Some(other.as_str()) != owner => Some(Registration::OwnedBy(other)),
            Some((hash, holder)) if hash == revision.hash().0 && holder.as_deref() == owner => {
                Some(Registration::Unchanged)
            }
            _ => None,
        })
    }

    /// Marks every process's cached template names as out of date. Its row lock also serialises changes to templates
    /// and to features, so that a release which lacks a feature cannot overwrite a template that uses it.
    async fn advance_catalog(&mut self) -> Result<(), Error> {
        self.execute(query("UPDATE tasker.catalog SET generation = generation + 1 WHERE singleton")).await?;
        self.check_features().await
    }

    async fn replace_template(&mut self, revision: &Revision, owner: Option<&str>) -> Result<(), Error> {
        let replace = query(
            "WITH stored AS (
                 INSERT INTO tasker.revisions (hash, name, definition) VALUES ($4, $2, $5::json) ON CONFLICT DO NOTHING
             ), renamed AS (
                 DELETE FROM tasker.templates WHERE owner = $8 AND (namespace, name, version) <> ($1, $2, $3)
             )
             INSERT INTO tasker.templates (namespace, name, version, revision, description, step_count, owner)
             VALUES ($1, $2, $3, $4, $6, $7, $8)
             ON CONFLICT (namespace, name, version) DO UPDATE
             SET revision = $4, description = $6, step_count = $7, owner = $8, registered_at = now()",
        )
        .bind(revision.namespace())
        .bind(revision.name())
        .bind(revision.version())
        .bind(revision.hash().0)
        .bind(revision.to_stored())
        .bind(revision.description())
        .bind(revision.written_steps() as i32)
        .bind(owner);
        self.execute(replace).await.map(drop)
    }
}
