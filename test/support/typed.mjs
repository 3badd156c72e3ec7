// Compiles programs that use `client.typed`.
import { join } from 'node:path'
import ts from 'typescript'
import { root } from '../../scripts/lib/system.mjs'

export const PRELUDE = `import { ClientBuilder, type estypes, type FutureArray } from 'elasticsearch-futures'
interface Book { title: string; author: string; price: number; sold: boolean; added: string; shop: { city: string; zip?: number }; reviews: { stars: number }[] }
const client = ClientBuilder.create().build()
const [db, blocking] = [client.promises.typed<{ books: Book }>(), client.typed<{ books: Book }>()]
`

/** The compiler's errors, each with the text that it points at. @param {string} code */
export function errorsIn(code) {
  const path = join(root, 'typed-program.mts').replaceAll('\\', '/')
  const options = {
    strict: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.Node16,
    types: ['node'],
  }
  const host = ts.createCompilerHost(options)
  const { readFile } = host
  host.readFile = (name) => (name === path ? PRELUDE + code : readFile(name))
  const program = ts.createProgram([path], options, host)
  return ts
    .getPreEmitDiagnostics(program, program.getSourceFile(path))
    .map(({ file, start = 0, length = 0, messageText }) => ({
      at: file?.text.slice(start, start + length),
      line: file?.text.split('\n')[file.getLineAndCharacterOfPosition(start).line],
      message: ts.flattenDiagnosticMessageText(messageText, '\n'),
    }))
}
