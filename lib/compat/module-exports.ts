/** The `module.exports` of a module whose class is its default export, for `require` and `import` alike. */
export const asModule = <Class extends object>(exported: Class) =>
  Object.defineProperty(exported, 'default', { value: exported, configurable: true })

/** Tracers and mocks assign to exports, and TypeScript makes getters of those that are passed on. */
export function makeReplaceable(exported: object): void {
  for (const [name, value] of Object.entries(exported))
    Object.defineProperty(exported, name, { value, writable: true })
}
