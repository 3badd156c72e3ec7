// Generates lib/generated from Elastic's specification and OpenSearch's client.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../lib/system.mjs'
import { elasticMethodsSource, methodsSource } from './methods.mjs'
import { openSearchTableSource } from './opensearch.mjs'
import { writeOpenSearchTypes } from './opensearch-types.mjs'
import { tableSource } from './table.mjs'
import { typesSource } from './types.mjs'

const banner = '/*! Generated from the Elasticsearch specification (Apache-2.0); see NOTICE. */\n\n'
const folder = join(root, 'lib/generated')
rmSync(folder, { recursive: true, force: true })
mkdirSync(folder, { recursive: true })
writeFileSync(join(folder, 'table.ts'), banner + tableSource())
writeFileSync(join(folder, 'types.ts'), banner + typesSource())
writeFileSync(join(folder, 'methods.ts'), banner + methodsSource())
writeFileSync(join(folder, 'elastic-methods.ts'), banner + elasticMethodsSource())

const credit = '/*! Derived from @opensearch-project/opensearch (Apache-2.0); see NOTICE. */\n'
writeFileSync(join(folder, 'opensearch-table.ts'), credit + openSearchTableSource())
writeOpenSearchTypes(join(folder, 'opensearch'), credit)
