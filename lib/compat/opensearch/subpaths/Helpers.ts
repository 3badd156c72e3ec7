import { asModule } from '../../module-exports'
import { Helpers } from '../helpers'

export type * from '../helpers'
export default Helpers

module.exports = asModule(Helpers)
