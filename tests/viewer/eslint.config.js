// Run from the repository's root, which the paths below are relative to.
import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: { eqeqeq: "error", "prefer-const": "error", "no-var": "error", "no-eval": "error" },
  },
  {
    files: ["src/server/viewer/*.js"],
    rules: {
      // Text from files must never become markup.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML", "setHTMLUnsafe"].map((property) => ({ property })),
      ],
    },
  },
  { files: ["tests/viewer/*.js"], languageOptions: { globals: globals.node } },
];
