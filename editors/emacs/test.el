;;; test.el --- Run by .ci/external  -*- lexical-binding: t; -*-

;;; Code:

(require 'ert)
(require 'eglot)
(require 'sdes-mode)

(ert-deftest sdes-highlights-and-finds-a-definition ()
  (find-file (expand-file-name "model.sdes" (make-temp-file "sdes" t)))
  (insert "place Queue; // rate\ntransition T { rate 1; out Queue; }\n")
  (save-buffer)
  (goto-char (point-min))
  (font-lock-ensure)
  (should (eq (get-text-property (1- (search-forward "rate")) 'face) 'font-lock-comment-face))
  (should (eq (get-text-property (1- (search-forward "rate")) 'face) 'font-lock-keyword-face))
  (apply #'eglot (eglot--guess-contact))
  (search-forward "Que")
  (let ((found (car (xref-backend-definitions 'eglot "LSP identifier at point."))))
    (should (= (xref-location-line (xref-item-location found)) 1))))

;;; test.el ends here
