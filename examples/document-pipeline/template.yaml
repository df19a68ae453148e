#  list ─▶ documents ─▶ index
#              │
#              └─ for each:  extract ──┬─▶ count_words
#                                      └─▶ find_keywords
#
#  From the root of the repository:
#
#  make -C sdks/typescript build
#  tasker dev examples/document-pipeline --run index_folder --input @examples/document-pipeline/folder.json \
#    -- node sdks/typescript/dist/cli.js examples/document-pipeline/handlers.ts
apiVersion: tasker.dev/v1alpha1
kind: TaskTemplate
metadata:
  name: index-folder
spec:
  namespace: library
  name: index_folder
  version: 1.0.0
  description: Processes each document of a folder in a task of its own, and indexes them by keyword.
  inputSchema:
    type: object
    required: [folder]
    properties:
      folder: {type: string}
  identityStrategy: always_unique # a folder is indexed again when it has changed
  onFailure: fail
  steps:
    - name: list
      handler: {callable: library.list}
    - name: documents
      dependencies: [list]
      forEach: steps.list.result.paths
      parallelism: 8
      maxFailures: 25% # more than that, and something is wrong with the folder as a whole
      handler: {callable: builtin.task}
      input:
        name: process_document
        context: {path: "${item}"}
    - name: index
      dependencies: [documents]
      handler: {callable: library.index}
  output:
    words: ${steps.index.result.words}
    titles_by_keyword: ${steps.index.result.titles_by_keyword}
    unreadable: ${steps.documents.errors.map(error, steps.list.result.paths[error.index])}
---
apiVersion: tasker.dev/v1alpha1
kind: TaskTemplate
metadata:
  name: process-document
spec:
  namespace: library
  name: process_document
  version: 1.0.0
  description: Reads one document, and gives its title, length and keywords.
  inputSchema:
    type: object
    required: [path]
    properties:
      path: {type: string}
  onFailure: fail # by default it would wait for repair, and its parent would wait for it
  steps:
    - name: extract
      handler: {callable: library.extract}
    - name: count_words
      dependencies: [extract]
      handler: {callable: library.count_words}
    - name: find_keywords
      dependencies: [extract]
      handler:
        callable: library.find_keywords
        initialization: {most: 2}
  output:
    title: ${steps.extract.result.title}
    words: ${steps.count_words.result.words}
    keywords: ${steps.find_keywords.result.keywords}
