import { asModule } from '../../module-exports'
import { Helpers } from '../helpers'

export type * from '../helpers'
export { Helpers as default }

module.exports = asModule(Helpers)
