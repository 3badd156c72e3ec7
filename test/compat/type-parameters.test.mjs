// A program that names type arguments must compile after its import is changed.
import { join } from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { root } from '../../scripts/lib/system.mjs'

const options = { module: ts.ModuleKind.Node16, types: [], target: ts.ScriptTarget.ES2022 }
const fileOf = (name) =>
  ts.resolveModuleName(name, join(root, 'index.ts'), options, ts.sys).resolvedModule
    .resolvedFileName

/** Node's own EventEmitter, and the helpers by which Elastic's generator writes open objects. */
const NOT_OURS = /^client\.diagnostic\.|^estypes\.\w+Keys$/

/** By dotted name, the type parameters of each type in the namespaces, and of each method of a client. */
function typeParametersIn(name) {
  const program = ts.createProgram([fileOf(name)], options)
  const checker = program.getTypeChecker()
  const resolved = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
  const found = new Map()
  const note = (path, { typeParameters = [] }) => {
    const required = typeParameters.filter((one) => !one.default).length
    const known = found.get(path) ?? { required, all: 0 }
    found.set(path, {
      required: Math.min(known.required, required),
      all: Math.max(known.all, typeParameters.length),
    })
  }
  const visitMembers = (type, prefix, depth) => {
    for (const member of type.getProperties()) {
      const own = checker.getTypeOfSymbol(member)
      const signatures = own.getCallSignatures()
      for (const { declaration } of signatures)
        note(`${prefix}.${member.name}()`, declaration ?? {})
      if (signatures.length === 0 && depth > 0)
        visitMembers(own, `${prefix}.${member.name}`, depth - 1)
    }
  }
  const visitExports = (module, prefix, depth) => {
    for (const exported of checker.getExportsOfModule(module)) {
      const symbol = resolved(exported)
      const path = prefix + exported.name
      if (symbol.flags & ts.SymbolFlags.Type) note(path, symbol.declarations[0])
      if (symbol.flags & ts.SymbolFlags.Module && depth > 0)
        visitExports(symbol, `${path}.`, depth - 1)
      if (path === 'Client') visitMembers(checker.getDeclaredTypeOfSymbol(symbol), 'client', 1)
    }
  }
  visitExports(checker.getSymbolAtLocation(program.getSourceFile(fileOf(name))), '', 1)
  return found
}

test.each([
  ['@elastic/elasticsearch', 'elastic'],
  ['@opensearch-project/opensearch', 'opensearch'],
])(
  'every method and type of %s takes its type arguments here too',
  (official, entry) => {
    const [theirs, ours] = [official, `elasticsearch-futures/${entry}`].map(typeParametersIn)
    const shared = [...theirs].filter(([path]) => ours.has(path))
    const narrower = shared.filter(
      ([path, { required, all }]) => ours.get(path).all < all || ours.get(path).required > required,
    )
    expect(shared.length).toBeGreaterThan(500)
    expect(narrower.map(([path]) => path)).toEqual([])
    expect(
      [...theirs]
        .filter(([path, { all }]) => all > 0 && !ours.has(path) && !NOT_OURS.test(path))
        .map(([path]) => path),
    ).toEqual([])
  },
  120_000,
)
