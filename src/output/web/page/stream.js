// An event stream that mends itself.

/** The server sends something every second, so this much silence is a dead link. */
const SILENCE_MS = 5000;
const RETRY_MS = 1000;

/**
 * Follows a stream of JSON events for as long as the page is open. EventSource alone gives up after an HTTP error
 * and never notices a link that has gone silent.
 * @template T
 * @param {string} url
 * @param {(event: T) => void} onEvent
 * @param {() => void} onLoss Called after each failed attempt.
 */
export function follow(url, onEvent, onLoss) {
  const source = new EventSource(url);
  const retry = () => {
    clearTimeout(watchdog);
    source.close();
    onLoss();
    setTimeout(() => follow(url, onEvent, onLoss), RETRY_MS);
  };
  // The first event carries the history, which takes a while on a slow link.
  let watchdog = setTimeout(retry, 6 * SILENCE_MS);
  source.onerror = retry;
  source.onmessage = (message) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(retry, SILENCE_MS);
    onEvent(JSON.parse(message.data));
  };
}
