import { asModule } from '../../module-exports'
import { Transport } from '../transport'

export type * from '../types'
export default Transport

module.exports = asModule(Transport)
