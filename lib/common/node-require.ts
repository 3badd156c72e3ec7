import { join } from 'node:path'

/** Node's own `require`, as a module in this folder has it. Bundlers do not follow it, or replace it. */
export const nodeRequire = (folder: string) =>
  process.getBuiltinModule('node:module').createRequire(join(folder, 'index.js'))
