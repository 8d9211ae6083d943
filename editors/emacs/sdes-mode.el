;;; sdes-mode.el --- Edit sdes models  -*- lexical-binding: t; -*-

;;; Commentary:

;; Load this file, open a model and run `eglot'.

;;; Code:

(defvar eglot-server-programs)

(defvar sdes-mode-syntax-table
  (let ((table (make-syntax-table)))
    (modify-syntax-entry ?/ ". 124b" table)
    (modify-syntax-entry ?* ". 23n" table)
    (modify-syntax-entry ?\n "> b" table)
    (dolist (operator '(?+ ?- ?% ?& ?| ?< ?> ?=))
      (modify-syntax-entry operator "." table))
    table)
  "Syntax table for `sdes-mode'.")

(defconst sdes-mode--keywords
  (list (regexp-opt '("if" "else" "match" "choose" "let" "for" "in" "where" "with" "true" "false" "now") 'symbols)
        ;; Any other word is special only where a declaration or clause starts.
        '("\\(?:^\\|[;{}]\\)[ \t]*\\([a-z]+\\)[ \t]+[[:alnum:]_#(\"]" 1 font-lock-keyword-face))
  "Words to highlight in `sdes-mode'.")

;;;###autoload
(define-derived-mode sdes-mode prog-mode "sdes"
  "Major mode for models in the sdes language."
  (setq-local comment-start "// ")
  (setq-local indent-tabs-mode nil)
  (setq-local font-lock-defaults '(sdes-mode--keywords)))

;;;###autoload
(add-to-list 'auto-mode-alist '("\\.sdes\\'" . sdes-mode))

(with-eval-after-load 'eglot
  (add-to-list 'eglot-server-programs '(sdes-mode "sdes" "lsp")))

(provide 'sdes-mode)

;;; sdes-mode.el ends here
