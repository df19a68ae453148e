fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let descriptors = protox::compile(["tasker/v1/dispatch.proto"], ["proto"])?;
    tonic_prost_build::configure()
        .btree_map(".")
        .boxed(".tasker.v1.WorkResponse.message.assignment")
        .compile_fds(descriptors)?;
    Ok(())
}
