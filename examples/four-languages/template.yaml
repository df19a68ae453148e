# Each step runs in a different language, and adds a line to the previous result. README.md says how to run it.
namespace: poems
name: write_poem
input_schema:
  type: object
  required: [subject]
  properties: {subject: {type: string}}
steps:
  - {name: rust, handler: poem.rust}
  - {name: python, handler: poem.python, dependencies: [rust]}
  - {name: typescript, handler: poem.typescript, dependencies: [python]}
  - {name: ruby, handler: poem.ruby, dependencies: [typescript]}
