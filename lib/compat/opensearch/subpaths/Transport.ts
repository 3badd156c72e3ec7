import { asModule } from '../../shared'
import { Transport } from '../transport'

export type * from '../types'
export { Transport as default }

module.exports = asModule(Transport)
