import { asModule } from '../../shared'
import { Helpers } from '../helpers'

export type * from '../helpers'
export { Helpers as default }

module.exports = asModule(Helpers)
