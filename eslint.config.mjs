// For all the JavaScript in the repository. Its tools are installed in web/.

import { createRequire } from "node:module";

const require = createRequire(new URL("web/", import.meta.url));
const globals = require("globals");

export default [
  { ignores: ["target", "dist", "**/target"] },
  require("@eslint/js").configs.recommended,
  { files: ["web/page/**", "web/tests/**", "web/scripts/**"], languageOptions: { globals: globals.browser } },
  { ignores: ["web/page/**"], languageOptions: { globals: globals.node } },
];
