# Redmine with its REST API turned on, two projects, and 130 issues of which every tenth is closed.

require 'webrick'
require './config/environment'

Setting.rest_api_enabled = '1'
Setting.notified_events = []
admin = User.find_by!(login: 'admin')
admin.update_columns(must_change_passwd: false)
Token.create!(user: admin, action: 'api').update_columns(value: 'testonly')
User.current = admin

projects = %w[Lander Rover].map { |name| Project.create!(name: name, identifier: name.downcase) }
closed = IssueStatus.find_by!(name: 'Closed')
Issue.transaction do
  (1..130).each do |n|
    Issue.create!(
      project: projects[n % 2], tracker: Tracker.first, author: admin, subject: format('Issue %03d', n),
      done_ratio: n % 10 * 10, start_date: Date.new(2020, 1, 1) + n, **(n % 10 == 0 ? { status: closed } : {})
    )
  end
end

server = WEBrick::HTTPServer.new(BindAddress: '127.0.0.1', Port: Integer(ARGV[0]), AccessLog: [])
server.mount('/', Rack::Handler::WEBrick, Rails.application)
trap('TERM') { server.shutdown }
server.start
