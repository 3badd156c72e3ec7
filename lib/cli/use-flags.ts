// Imported before all else, as some messages are made while their modules load.
import { nameOptionsAsFlags } from '../common/checks'

nameOptionsAsFlags()
