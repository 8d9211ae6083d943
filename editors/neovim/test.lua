-- Run by .ci/external in a headless Neovim that has loaded sdes.lua.

local function wait_for(what, condition)
  assert(vim.wait(20000, condition, 20), "timed out waiting for " .. what)
end

local function test()
  local folder = vim.fn.tempname() .. " é"
  vim.fn.mkdir(folder, "p")
  vim.fn.writefile({ "// Shared.", "const SPEED = 2;" }, folder .. "/parts.sdes")
  vim.fn.writefile({
    'import "parts.sdes" as parts;',
    "place Waiting;",
    "transition Arrive { rate parts.SPEED; out Waiting; }",
    "/* 😀 */ transition Serve { in Waitng; rate 3; }",
    "reward length = mean(#Waiting);",
  }, folder .. "/model.sdes")
  vim.cmd("edit " .. vim.fn.fnameescape(folder .. "/model.sdes"))

  local function errors()
    return vim.diagnostic.get(0, { severity = vim.diagnostic.severity.ERROR })
  end
  wait_for("a diagnostic", function() return #errors() > 0 end)
  local found = errors()[1]
  assert(found.message:find("Waiting"), found.message)
  local line = vim.api.nvim_buf_get_lines(0, found.lnum, found.lnum + 1, true)[1]
  assert(line:sub(found.col + 1, found.end_col) == "Waitng", vim.inspect(found))

  vim.api.nvim_buf_set_text(0, found.lnum, found.col, found.lnum, found.end_col, { "Waiting" })
  wait_for("the diagnostic to go", function() return #errors() == 0 end)

  vim.api.nvim_win_set_cursor(0, { 4, found.col })
  vim.lsp.buf.definition()
  wait_for("the jump to the place", function() return vim.deep_equal(vim.api.nvim_win_get_cursor(0), { 2, 6 }) end)

  vim.cmd("write")
  vim.fn.search("SPEED")
  vim.lsp.buf.definition()
  wait_for("the jump to the import", function() return vim.fn.expand("%:t") == "parts.sdes" end)
  assert(vim.fn.expand("<cword>") == "SPEED")
end

local passed, failure = pcall(test)
print(passed and "neovim: 1 passed, 0 failed\n" or tostring(failure) .. "\n")
vim.cmd(passed and "qall!" or "cquit")
