use protox::prost::Message;

const FILES: [&str; 11] = [
    "analytics",
    "common",
    "config",
    "dispatch",
    "dlq",
    "health",
    "payloads",
    "steps",
    "tasks",
    "templates",
    "worker",
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let descriptors = protox::compile(FILES.map(|name| format!("tasker/v1/{name}.proto")), ["proto"])?;
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .btree_map(".")
        .bytes(".tasker.v1.FetchResponse.data")
        .bytes(".tasker.v1.StoreRequest.data")
        .boxed(".tasker.v1.WorkResponse.message.assignment")
        .compile_fds(descriptors)?;
    Ok(())
}
