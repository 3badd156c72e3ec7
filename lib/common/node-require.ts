import { join } from 'node:path'

/** Node's own `require` for a module in `folder`. Bundlers neither follow nor replace it. */
export const nodeRequire = (folder: string) =>
  process.getBuiltinModule('node:module').createRequire(join(folder, 'index.js'))
