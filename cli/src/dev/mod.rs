//! `tasker dev`: a database, orchestration and a worker, in one process.

mod one_task;
mod templates;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::ensure;
use tasker_cli::Postgres;
use tasker_engine::orchestrator::{Orchestrator, Settings};
use tasker_engine::store::{Database, DatabaseUrl};
use tasker_server::{ApiKeys, Config, Server};
use tasker_worker::{Builtin, Options, Worker, termination};
use tokio_util::sync::CancellationToken;

use self::one_task::OneTask;
use self::templates::Templates;
use crate::client::Client;
use crate::{database, logging, output, serve};

/// Ctrl-C should be quick. A step that it interrupts is retried on the next run.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Arguments {
    /// Template files, or folders of them. They are registered again whenever they change
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,

    /// The address of the REST API [default: 127.0.0.1:8080, or a free port with --run]
    #[arg(long, value_name = "ADDR", value_parser = loopback)]
    listen: Option<SocketAddr>,

    /// The address for more workers [default: 127.0.0.1:9190, or a free port with --run]
    #[arg(long, value_name = "ADDR", value_parser = loopback)]
    grpc_listen: Option<SocketAddr>,

    /// Where the private PostgreSQL keeps its data. Not used if a database URL is given
    #[arg(long, value_name = "DIR", default_value = ".tasker")]
    data_dir: PathBuf,

    #[command(flatten)]
    database: database::Arguments,

    /// Run one task of this template (NAME or NAMESPACE/NAME), print it, and exit 0 only if it completed
    #[arg(long, value_name = "NAME")]
    run: Option<String>,

    /// That task's context: JSON, @FILE, or @- for stdin [default: {}]
    #[arg(long, value_name = "JSON", requires = "run")]
    input: Option<String>,

    /// Which of a template's `environments` applies
    #[arg(long, value_name = "NAME", env = "TASKER_ENV", default_value = "development")]
    environment: String,
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    logging::start("warn")?;
    // Whatever can be wrong with the arguments is found before a database is started for them.
    let templates = Templates::load(&arguments.paths)?;
    ensure!(
        !templates.has_errors,
        "a template is not valid; correct it, or give only the files that are templates"
    );
    let task = arguments
        .run
        .as_deref()
        .map(|name| OneTask::new(name, arguments.input.as_deref(), &templates))
        .transpose()?;
    let server = Server::bind(arguments.server_config()).await?;
    let session = Session { templates, task, server, environment: arguments.environment };

    let interrupted = termination()?;
    match arguments.database.given_url()? {
        Some(url) => session.run(&url, interrupted).await,
        None => {
            let postgres = Postgres::start(&arguments.data_dir).await?;
            if arguments.run.is_none() {
                output::note(format_args!("Database  {}", postgres.url()));
            }
            let outcome = session.run(&postgres.url().parse()?, interrupted).await;
            postgres.stop().await;
            outcome
        }
    }
}

struct Session {
    templates: Templates,
    task: Option<OneTask>,
    server: Server,
    environment: String,
}

impl Session {
    async fn run(self, url: &DatabaseUrl, interrupted: impl Future<Output = ()>) -> anyhow::Result<ExitCode> {
        let Self { templates, task, server, environment } = self;
        let db = Database::new(url, serve::POOL_SIZE);
        db.migrate().await?;
        let orchestrator = Orchestrator::new(db.clone(), Settings { environment, ..Settings::default() });

        let (rest, grpc) = (format!("http://{}", server.rest_address()), server.grpc_address());
        let client = Client::new(rest.parse()?, None)?;
        let mut options = Options::new(grpc.into());
        (options.builtins, options.drain_timeout) = (vec![Builtin::Exec], DRAIN_TIMEOUT.into());
        let worker = Worker::new(options, tasker_examples::handlers());
        let callables = worker.callables();

        let work = async {
            templates.register(&client).await?;
            if let Some(task) = &task {
                output::note(format_args!("API       {rest}"));
                return task.run(&client, &db, &callables).await;
            }
            output::note(format_args!(
                "Workers   http://{grpc}\nAPI       {rest}\nReady. Press Ctrl-C to stop."
            ));
            match templates.keep_reloading(&client).await {}
        };
        let on_interrupt = if task.is_some() { ExitCode::FAILURE } else { ExitCode::SUCCESS };

        // Each part stops the next, so that the worker's last results still find a server.
        let (work_ended, worker_ended) = (CancellationToken::new(), CancellationToken::new());
        let (outcome, (), ()) = tokio::try_join!(
            async {
                let _next = work_ended.drop_guard_ref();
                anyhow::Ok(tokio::select! { outcome = work => outcome, () = interrupted => Ok(on_interrupt) })
            },
            async {
                let _next = worker_ended.drop_guard_ref();
                Ok(worker.run(work_ended.cancelled()).await?)
            },
            async { Ok(server.run(orchestrator, worker_ended.cancelled()).await?) },
        )?;
        outcome
    }
}

impl Arguments {
    fn server_config(&self) -> Config {
        let default =
            |port| SocketAddr::from((Ipv4Addr::LOCALHOST, if self.run.is_some() { 0 } else { port }));
        Config {
            listen: self.listen.unwrap_or(default(8080)),
            grpc_listen: self.grpc_listen.unwrap_or(default(9190)),
            keys: ApiKeys::off(),
            local_only: true,
            shutdown_delay: Duration::ZERO,
        }
    }
}

fn loopback(text: &str) -> anyhow::Result<SocketAddr> {
    let address: SocketAddr = text.replace("localhost:", "127.0.0.1:").parse()?;
    ensure!(
        address.ip().is_loopback(),
        "`tasker dev` runs any command for anyone who can reach it, so it listens only on 127.0.0.1; \
         use `tasker serve` for other addresses"
    );
    Ok(address)
}
