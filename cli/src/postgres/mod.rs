//! A PostgreSQL that belongs to one `tasker dev`. It opens no port, only a socket in a private folder.

mod binaries;

use std::fs::{self, File, TryLockError};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, geteuid};
use tempfile::TempDir;
use tokio::process::{Child, Command};
use tokio::time::sleep;

const NOBODY: u32 = 65534;
const POLL_INTERVAL: Duration = Duration::from_millis(20);
const START_TIMEOUT: Duration = Duration::from_secs(120);

/// Long enough for the server of a `tasker dev` that was just killed to finish stopping.
const LOCK_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Postgres {
    server: Child,
    /// Stops the server when the watchdog's stdin closes, which happens however this process ends.
    watchdog: Child,
    sockets: TempDir,
}

/// The locked data folder, and the user who runs PostgreSQL in it.
struct DataFolder {
    path: PathBuf,
    /// Inherited by the server, so the lock is held until the server has stopped too.
    handle: File,
    /// PostgreSQL refuses to run as root, so root runs it as this user and group.
    run_as: Option<(u32, u32)>,
    programs: PathBuf,
}

impl Postgres {
    pub async fn start(data_dir: &Path) -> anyhow::Result<Self> {
        let folder = DataFolder::open(data_dir)
            .await
            .with_context(|| format!("cannot keep a database in {} (see --data-dir)", data_dir.display()))?;
        if !folder.path.join("data").exists() {
            folder.initialize().await?;
        }
        // Not in the data folder or TMPDIR, since a socket's path may have only a hundred bytes.
        let sockets = tempfile::Builder::new()
            .prefix("tasker-")
            .permissions(PermissionsExt::from_mode(0o700))
            .tempdir_in("/tmp")?;
        folder.change_owner(sockets.path())?;

        let log = folder.path.join("postgres.log");
        let mut server = folder.command("postgres", "data");
        server.args(["-c", "listen_addresses=", "-p", "5432", "-k"]).arg(sockets.path());
        let server = server
            .stdout(Stdio::null())
            .stderr(File::create(&log)?)
            .spawn()
            .context("cannot start postgres")?;
        drop(folder.handle);

        let pid = server.id().context("postgres ended at once")?.to_string();
        let mut watchdog = Command::new("/bin/sh");
        watchdog.args(["-c", r#"read -r _; kill -INT "$0""#, &pid]).process_group(0);
        let watchdog = watchdog.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;

        let mut postgres = Self { server, watchdog, sockets };
        if let Err(error) = postgres.until_ready(&folder.path.join("data/postmaster.pid"), &pid).await {
            postgres.stop().await;
            bail!("{error}:\n{}", fs::read_to_string(log)?.trim_end());
        }
        Ok(postgres)
    }

    pub fn url(&self) -> String {
        format!(
            "postgres://tasker@{}:5432/postgres",
            self.sockets.path().to_string_lossy().replace('/', "%2F")
        )
    }

    pub async fn stop(mut self) {
        let _ = self.watchdog.kill().await;
        if let Some(pid) = self.server.id() {
            // SIGINT is the fast shutdown, which does not wait for clients to leave.
            let _ = kill(Pid::from_raw(pid as i32), Signal::SIGINT);
        }
        let _ = self.server.wait().await;
    }

    /// Reads the server's status as `pg_ctl` does.
    async fn until_ready(&mut self, pid_file: &Path, pid: &str) -> anyhow::Result<()> {
        let started = Instant::now();
        loop {
            let status = fs::read_to_string(pid_file).unwrap_or_default();
            if status.lines().next() == Some(pid) && status.lines().any(|line| line.trim() == "ready") {
                return Ok(());
            }
            ensure!(self.server.try_wait()?.is_none(), "PostgreSQL stopped as it was starting");
            ensure!(started.elapsed() < START_TIMEOUT, "PostgreSQL did not start within {START_TIMEOUT:?}");
            sleep(POLL_INTERVAL).await;
        }
    }
}

impl DataFolder {
    async fn open(data_dir: &Path) -> anyhow::Result<Self> {
        // A folder of our own within the user's, since its owner may have to change.
        let path = std::path::absolute(data_dir)?.join("postgres");
        let made_by =
            fs::read_to_string(path.join("data/PG_VERSION")).ok().and_then(|text| text.trim().parse().ok());
        let programs = binaries::find(made_by)?;
        fs::create_dir_all(&path)?;
        fs::write(path.join(".gitignore"), "*\n")?;

        let (handle, started) = (File::open(&path)?, Instant::now());
        while let Err(error) = handle.try_lock() {
            match error {
                TryLockError::WouldBlock if started.elapsed() < LOCK_TIMEOUT => sleep(POLL_INTERVAL).await,
                TryLockError::WouldBlock => {
                    bail!("another `tasker dev` is using it; stop that one, or choose another --data-dir")
                }
                TryLockError::Error(error) => return Err(error.into()),
            }
        }
        fcntl(&handle, FcntlArg::F_SETFD(FdFlag::empty()))?;

        let owner = path.join("data").metadata().map_or((NOBODY, NOBODY), |data| (data.uid(), data.gid()));
        let folder = Self { path, handle, run_as: geteuid().is_root().then_some(owner), programs };
        folder.change_owner(&folder.path)?;
        Ok(folder)
    }

    /// Runs `initdb` in a temporary folder and then renames it, so that an interruption leaves no partial database.
    async fn initialize(&self) -> anyhow::Result<()> {
        let draft = self.path.join("draft");
        let _ = fs::remove_dir_all(&draft);
        fs::create_dir(&draft)?;
        self.change_owner(&draft)?;
        let mut initdb = self.command("initdb", "draft");
        initdb.args(["--username=tasker", "--auth=trust", "--encoding=UTF8", "--no-locale"]);
        let output = initdb.output().await.context("cannot run initdb")?;
        ensure!(
            output.status.success(),
            "initdb failed: {}",
            String::from_utf8_lossy(&output.stderr).trim_end()
        );
        Ok(fs::rename(draft, self.path.join("data"))?)
    }

    fn command(&self, program: &str, data: &str) -> Command {
        let mut command = Command::new(self.programs.join(program));
        // Its own process group keeps Ctrl-C from stopping PostgreSQL before the work that uses it.
        command.process_group(0).current_dir("/").stdin(Stdio::null()).env("LC_ALL", "C").arg("-D");
        match self.run_as {
            // That user may have no access to a parent folder, such as root's home. The open handle bypasses the parents.
            Some(_) if cfg!(target_os = "linux") => {
                command.arg(format!("/proc/self/fd/{}/{data}", self.handle.as_raw_fd()))
            }
            _ => command.arg(self.path.join(data)),
        };
        if let Some((user, group)) = self.run_as {
            command.uid(user).gid(group);
        }
        command
    }

    fn change_owner(&self, folder: &Path) -> std::io::Result<()> {
        self.run_as.map_or(Ok(()), |(user, group)| chown(folder, Some(user), Some(group)))
    }
}
