/** Notices a change to `process.env`. None is undone, since code that sets a variable only once would then lose it. */
export class Environment {
  #variables = JSON.stringify(process.env);
  #packageFiles = countPackageFiles();

  /** The name of a variable that a step has changed, if there is one. */
  findChange(): string | undefined {
    const variables = JSON.stringify(process.env);
    if (variables === this.#variables) return undefined;

    // What a package sets as it is first imported counts as loading, or no process would outlive one step.
    const packageFiles = countPackageFiles();
    if (packageFiles > this.#packageFiles) {
      [this.#variables, this.#packageFiles] = [variables, packageFiles];
      return undefined;
    }
    const before = JSON.parse(this.#variables);
    return Object.keys({ ...before, ...process.env }).find((name) => before[name] !== process.env[name]);
  }
}

function countPackageFiles(): number {
  return Object.keys(require.cache).filter((file) => file.includes("node_modules")).length;
}
