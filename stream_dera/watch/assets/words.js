// How times and counts are written. Times are in the browser's zone.

const writer = (options) => new Intl.DateTimeFormat("en-GB", options).format;
const minute = { hour: "2-digit", minute: "2-digit" };
const [toMinute, toSecond] = [writer(minute), writer({ ...minute, second: "2-digit" })];
const toDay = writer({ weekday: "short", day: "numeric", month: "short" });
const numbers = new Intl.NumberFormat("en");

export const count = (number) => (number == null ? "–" : numbers.format(number));
export const clock = writer({ day: "numeric", month: "short", ...minute, second: "2-digit", timeZoneName: "short" });

/** With its day, unless that is today. */
export function time(text, now, write = toMinute) {
  const moment = new Date(text);
  return toDay(moment) === toDay(now) ? write(moment) : `${toDay(moment)} ${write(moment)}`;
}

export const exactTime = (text, now) => time(text, now, toSecond);

export function span(milliseconds) {
  const minutes = Math.round(Math.abs(milliseconds) / 60_000);
  if (minutes < 1) return "under 1 min";
  if (minutes < 100) return `${minutes} min`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ${minutes % 60} min` : `${Math.round(minutes / 1440)} days`;
}

export function fromNow(text, now) {
  const ahead = Date.parse(text) - now;
  if (Math.abs(ahead) < 30_000) return "now";
  return ahead > 0 ? `in ${span(ahead)}` : `${span(ahead)} ago`;
}

export const timeAndSpan = (text, now) => text && `${time(text, now)} (${fromNow(text, now)})`;
export const place = (point) => point && `${point.lat.toFixed(5)}, ${point.lon.toFixed(5)}`;
