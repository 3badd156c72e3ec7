import type { BatchSender } from '../ingest/send/batch-sender'

/** How long an interrupted run waits for requests that it could send again. */
const GRACE = 3000

/** Stops the retries, and lets what is in flight finish for a while. Then `cutOff` runs. */
export function interruptSending(
  sender: Pick<BatchSender<unknown>, 'stopRetrying' | 'giveUp'>,
  cutOff: () => void,
): void {
  const cause = new Error('interrupted')
  sender.stopRetrying(cause)
  setTimeout(() => {
    sender.giveUp(cause)
    cutOff()
  }, GRACE).unref()
}
