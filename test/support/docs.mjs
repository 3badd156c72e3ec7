// The code blocks of the README and the manual.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../../scripts/lib/system.mjs'

export const PRELUDE =
  "import { ClientBuilder, isFuture, resolve } from 'elasticsearch-futures'\nconst client = ClientBuilder.create().build()\n"

export const PAGES = [
  'README.md',
  ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`),
].filter((name) => name.endsWith('.md'))

/** Each is a title and its code. */
export function blocksOf(language) {
  return PAGES.flatMap((page) => {
    const blocks = readFileSync(join(root, page), 'utf8').matchAll(
      new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'),
    )
    return [...blocks].map(([, code], position) => [`${page} #${position + 1}`, code])
  })
}

/** The block whose first line is a comment with this file's name. */
export const recipeFor = (name) =>
  blocksOf('\\w+').find(
    ([, code]) => code.startsWith(`// ${name}\n`) || code.startsWith(`# ${name}\n`),
  )[1]

/** Recipes are files of a larger project, and the package tests run them there. */
export const programs = () =>
  blocksOf('js')
    .filter(([, code]) => !/^\/\/ \S+\.\w+\n/.test(code))
    .map(([title, code]) => [title, code.startsWith('import') ? code : PRELUDE + code])
