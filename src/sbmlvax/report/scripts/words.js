// Sentences and numbers in the page's language. Python finds each `say` here, and hands over its translation.

export const LOCALE = document.documentElement.lang === "en" ? "en-GB" : document.documentElement.lang;
/** @type {Map<string, string>} */
export const translations = new Map();

/**
 * @param {string} text
 * @param {Record<string, string>} values
 */
export function say(text, values = {}) {
  return (translations.get(text) ?? text).replace(/\{(\w+)\}/g, (_, key) => values[key]);
}

/** For a table. @param {number | null | undefined} value */
export function number(value) {
  if (value === null || value === undefined) return "";
  if (value && Math.abs(value) < 1e-6) return value.toExponential(2);
  const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return (value + 0).toLocaleString(LOCALE, digits);
}

/** An estimate, as the brief rounds it. @param {number} value */
export function about(value) {
  return number(Number(value.toPrecision(Math.abs(value) < 100 ? 2 : 3)));
}

/** @param {string[]} items */
export function inAList(items) {
  return new Intl.ListFormat(LOCALE).format(items);
}
