-- Copy this file to plugin/sdes.lua in Neovim's configuration folder. It works from Neovim 0.7 on.

---@type integer|nil
local client

---@param buffer integer
local function attach(buffer)
  local settings = { name = "sdes", cmd = { "sdes", "lsp" }, root_dir = vim.fn.getcwd() }
  if vim.lsp.start then
    vim.lsp.start(settings)
    return
  end
  client = client or vim.lsp.start_client(settings)
  if client then
    vim.lsp.buf_attach_client(buffer, client)
    vim.bo[buffer].omnifunc = "v:lua.vim.lsp.omnifunc"
    vim.bo[buffer].tagfunc = "v:lua.vim.lsp.tagfunc"
  end
end

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, { pattern = "*.sdes", command = "setfiletype sdes" })

vim.api.nvim_create_autocmd("FileType", {
  pattern = "sdes",
  ---@param event { buf: integer }
  callback = function(event)
    vim.bo[event.buf].commentstring = "// %s"
    vim.bo[event.buf].expandtab = true
    vim.bo[event.buf].shiftwidth = 4
    attach(event.buf)
  end,
})
