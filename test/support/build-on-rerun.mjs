// In watch mode, rebuilds what has changed before the tests run again.
import { spawnSync } from 'node:child_process'

export default function setup(project) {
  project.onTestsRerun(() => {
    const { status } = spawnSync(process.execPath, ['scripts/build.mjs'], { stdio: 'inherit' })
    if (status !== 0) console.error('The build failed, so these results may be of older code.')
  })
}
