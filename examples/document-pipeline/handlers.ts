import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { defineHandler, PermanentError } from "tasker-sdk";

const SHORTEST_KEYWORD = 5;

/** The output of `process_document`. */
interface Summary {
  title: string;
  words: number;
  keywords: string[];
}

export const List = defineHandler("library.list", { inputs: { folder: "folder" } }, async ({ folder }) => {
  const names = (await readdir(folder)).filter((name) => name.endsWith(".txt"));
  return { paths: names.sort().map((name) => join(folder, name)) };
});

/** A document's first line is its title. */
export const Extract = defineHandler("library.extract", { inputs: { path: "path" } }, async ({ path }) => {
  const [title, ...lines] = (await readFile(path, "utf8")).trim().split(/\r?\n/);
  if (lines.length === 0) throw new PermanentError(`${path} has no text below its title`, {}, { errorCode: "NO_TEXT" });
  return { title, text: lines.join("\n") };
});

export const CountWords = defineHandler(
  "library.count_words",
  { depends: { document: "extract" } },
  ({ document }) => ({
    words: wordsIn(document.text).length,
  }),
);

export const FindKeywords = defineHandler(
  "library.find_keywords",
  { depends: { document: "extract" }, stepInputs: { most: "most" } },
  ({ document, most }) => {
    const counts = new Map<string, number>();
    for (const word of wordsIn(document.text)) {
      if (word.length >= SHORTEST_KEYWORD) counts.set(word, (counts.get(word) ?? 0) + 1);
    }
    const commonestFirst = [...counts].sort(([, a], [, b]) => b - a);
    return { keywords: commonestFirst.slice(0, most).map(([word]) => word) };
  },
);

/** A document that failed has null in the list. */
export const Index = defineHandler(
  "library.index",
  { depends: { documents: "documents" } },
  ({ documents }: { documents: (Summary | null)[] }) => {
    const summaries = documents.filter((summary) => summary !== null);
    const titles = new Map<string, string[]>();
    for (const { title, keywords } of summaries) {
      for (const keyword of keywords) titles.set(keyword, [...(titles.get(keyword) ?? []), title]);
    }
    return {
      words: summaries.reduce((total, { words }) => total + words, 0),
      titles_by_keyword: Object.fromEntries(titles),
    };
  },
);

function wordsIn(text: string): string[] {
  return text.toLowerCase().match(/\p{L}+/gu) ?? [];
}
