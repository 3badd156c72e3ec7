// Generates lib/generated from Elastic's specification.
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../lib/system.mjs'
import { methodsSource } from './methods.mjs'
import { tableSource } from './table.mjs'
import { typesSource } from './types.mjs'

const banner = '/*! Generated from the Elasticsearch specification (Apache-2.0); see NOTICE. */\n\n'
const folder = join(root, 'lib/generated')
mkdirSync(folder, { recursive: true })
writeFileSync(join(folder, 'table.ts'), banner + tableSource())
writeFileSync(join(folder, 'types.ts'), banner + typesSource())
writeFileSync(join(folder, 'methods.ts'), banner + methodsSource())
