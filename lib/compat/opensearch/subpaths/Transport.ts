import { asModule } from '../../module-exports'
import { Transport } from '../transport'

export type * from '../types'
export { Transport as default }

module.exports = asModule(Transport)
