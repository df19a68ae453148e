// Prints the exports of the TypeScript SDK in the given folder, types too, as lines of `Names`.
//
// A parameter is its position, and is listed again with `?` if it is optional.

const path = require("node:path");

const modules = path.join(__dirname, "../../../../sdks/typescript/node_modules");
const ts = require(path.join(modules, "typescript-5"));

const source = path.resolve(process.argv[2]);
const index = path.join(source, "index.ts");
const program = ts.createProgram([index], {
  strict: true,
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.Node16,
  types: [],
});
const checker = program.getTypeChecker();

function printParameters(subject, signatures) {
  const members = signatures.flatMap((signature) =>
    signature.parameters.flatMap(({ valueDeclaration }, at) =>
      checker.isOptionalParameter(valueDeclaration) ? [at + 1, `${at + 1}?`] : [at + 1],
    ),
  );
  if (members.length > 0) console.log(`${subject}(): ${members.join(" ")}`);
}

function isPublic({ name, declarations = [] }) {
  const isOurs = (node) => node.getSourceFile().fileName.startsWith(source);
  const isPrivate = (node) => ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private;
  return /^[a-zA-Z]/.test(name) && declarations.some(isOurs) && !declarations.some(isPrivate);
}

function printMembers(name, separator, type) {
  for (const alternative of type.isUnion() ? type.types : [type]) {
    if (alternative.isStringLiteral()) console.log(`${name}: "${alternative.value}"`);
    for (const member of alternative.getProperties().filter(isPublic)) {
      console.log(`${name}: ${separator}${member.name}`);
      printParameters(`${name}${separator}${member.name}`, checker.getTypeOfSymbol(member).getCallSignatures());
    }
  }
}

for (const exported of checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(index)))) {
  const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
  if (symbol.flags & ts.SymbolFlags.Type) {
    console.log(`${exported.name}: (type)`);
    printMembers(exported.name, "#", checker.getDeclaredTypeOfSymbol(symbol));
  }
  if (symbol.flags & ts.SymbolFlags.Value) {
    const type = checker.getTypeOfSymbol(symbol);
    console.log(`${exported.name}: (value)`);
    printMembers(exported.name, ".", type);
    printParameters(exported.name, [...type.getCallSignatures(), ...type.getConstructSignatures()]);
  }
}
